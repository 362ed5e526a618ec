<?xml version="1.0"?>
<!-- A petrol tank is filled past its working level. Every number is assumed. -->
<opsa-mef>
  <define-initiating-event name="overfill" event-tree="after_overfill"/>
  <define-event-tree name="after_overfill">
    <define-functional-event name="alarm"/>
    <define-functional-event name="trip"/>
    <define-functional-event name="bund"/>
    <define-sequence name="stopped"/>
    <define-sequence name="held_in_bund"/>
    <define-sequence name="escaped"/>
    <initial-state>
      <collect-expression><parameter name="demands"/></collect-expression>
      <fork functional-event="alarm">
        <path state="works">
          <collect-formula><not><gate name="no_response"/></not></collect-formula>
          <sequence name="stopped"/>
        </path>
        <path state="fails">
          <collect-formula><gate name="no_response"/></collect-formula>
          <fork functional-event="trip">
            <path state="works">
              <collect-formula><not><gate name="no_trip"/></not></collect-formula>
              <sequence name="stopped"/>
            </path>
            <path state="fails">
              <collect-formula><gate name="no_trip"/></collect-formula>
              <fork functional-event="bund">
                <path state="works">
                  <collect-formula><not><gate name="bund_leaks"/></not></collect-formula>
                  <sequence name="held_in_bund"/>
                </path>
                <path state="fails">
                  <collect-formula><gate name="bund_leaks"/></collect-formula>
                  <sequence name="escaped"/>
                </path>
              </fork>
            </path>
          </fork>
        </path>
      </fork>
    </initial-state>
  </define-event-tree>

  <define-fault-tree name="barriers">
    <define-gate name="no_response">
      <or><event name="gauge"/><event name="operator"/><event name="inlet_valve"/><event name="power"/></or>
    </define-gate>
    <define-gate name="no_trip">
      <or><event name="switch"/><event name="relay"/><event name="trip_valve"/><event name="power"/></or>
    </define-gate>
    <!-- As built, the trip closes the valve that the operator would close. -->
    <define-gate name="trip_valve"><event name="inlet_valve"/></define-gate>
    <define-gate name="bund_leaks"><or><event name="joints"/><event name="drain"/></or></define-gate>
  </define-fault-tree>

  <model-data>
    <define-parameter name="demands" unit="years-1"><float value="0.5"/></define-parameter>
    <define-basic-event name="gauge"><float value="0.03"/></define-basic-event>
    <define-basic-event name="operator"><float value="0.05"/></define-basic-event>
    <define-basic-event name="inlet_valve"><float value="0.01"/></define-basic-event>
    <define-basic-event name="power"><float value="0.002"/></define-basic-event>
    <define-basic-event name="switch"><float value="0.04"/></define-basic-event>
    <define-basic-event name="relay"><float value="0.001"/></define-basic-event>
    <define-basic-event name="joints"><float value="0.05"/></define-basic-event>
    <define-basic-event name="drain"><float value="0.03"/></define-basic-event>
  </model-data>
</opsa-mef>
