<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="1.0" modelName="lag" modelIdentifier="lag" guid="lag" numberOfContinuousStates="1" numberOfEventIndicators="1">
  <DefaultExperiment startTime="2" stopTime="6"/>
  <ModelVariables>
    <ScalarVariable name="k" valueReference="0" variability="parameter"><Real start="1" min="0" max="1.5"/></ScalarVariable>
    <ScalarVariable name="tau" valueReference="1" variability="parameter"><Real start="1" min="0.01" nominal="2"/></ScalarVariable>
    <ScalarVariable name="u" valueReference="2" causality="input"><Real start="1"/></ScalarVariable>
    <ScalarVariable name="y" valueReference="5" causality="output"><Real unit="V"/></ScalarVariable>
    <ScalarVariable name="z" valueReference="10" causality="output"><Real/></ScalarVariable>
    <ScalarVariable name="trouble" valueReference="7" variability="parameter"><Integer start="0"/></ScalarVariable>
    <ScalarVariable name="ticks" valueReference="11" variability="discrete"><Real/></ScalarVariable>
    <ScalarVariable name="minus" valueReference="10" alias="negatedAlias"><Real/></ScalarVariable>
  </ModelVariables>
  <Implementation><CoSimulation_StandAlone><Capabilities canHandleVariableCommunicationStepSize="true"/></CoSimulation_StandAlone></Implementation>
</fmiModelDescription>
