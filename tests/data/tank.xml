<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="2.0" modelName="tank" guid="tank">
  <CoSimulation modelIdentifier="tank" canHandleVariableCommunicationStepSize="true"/>
  <DefaultExperiment startTime="0" stopTime="4"/>
  <ModelVariables>
    <ScalarVariable name="gain" valueReference="0" causality="parameter" variability="fixed">
      <Real start="1" min="0" max="100"/>
    </ScalarVariable>
    <ScalarVariable name="inflow" valueReference="1" causality="input">
      <Real start="0.5" min="0" max="1.5"/>
    </ScalarVariable>
    <ScalarVariable name="cost" valueReference="2" causality="output"><Real/></ScalarVariable>
    <ScalarVariable name="slope" valueReference="3" causality="output"><Real/></ScalarVariable>
  </ModelVariables>
  <ModelStructure>
    <Outputs><Unknown index="3"/><Unknown index="4"/></Outputs>
    <InitialUnknowns><Unknown index="3"/><Unknown index="4"/></InitialUnknowns>
  </ModelStructure>
</fmiModelDescription>
