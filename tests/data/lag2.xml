<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="2.0" modelName="lag" guid="lag" numberOfEventIndicators="1">
  <ModelExchange modelIdentifier="lag"/>
  <CoSimulation modelIdentifier="lag" canHandleVariableCommunicationStepSize="true"/>
  <UnitDefinitions><Unit name="V"><DisplayUnit name="mV" factor="1000"/></Unit></UnitDefinitions>
  <TypeDefinitions><SimpleType name="Gain"><Real min="0" max="1.5"/></SimpleType></TypeDefinitions>
  <DefaultExperiment startTime="2" stopTime="6"/>
  <ModelVariables>
    <ScalarVariable name="k" valueReference="0" causality="parameter" variability="fixed"><Real declaredType="Gain" start="1"/></ScalarVariable>
    <ScalarVariable name="tau" valueReference="1" causality="parameter" variability="fixed"><Real start="1" min="0.01" nominal="2"/></ScalarVariable>
    <ScalarVariable name="u" valueReference="2" causality="input"><Real start="1"/></ScalarVariable>
    <ScalarVariable name="x" valueReference="3" initial="exact"><Real start="0"/></ScalarVariable>
    <ScalarVariable name="der(x)" valueReference="4"><Real derivative="4"/></ScalarVariable>
    <ScalarVariable name="y" valueReference="5" causality="output"><Real unit="V"/></ScalarVariable>
    <ScalarVariable name="cost" valueReference="6" causality="output"><Real/></ScalarVariable>
    <ScalarVariable name="trouble" valueReference="7" causality="parameter" variability="fixed"><Integer start="0"/></ScalarVariable>
    <ScalarVariable name="z" valueReference="10" causality="output"><Real/></ScalarVariable>
    <ScalarVariable name="ticks" valueReference="11" variability="discrete"><Real/></ScalarVariable>
    <ScalarVariable name="gain" valueReference="0" causality="calculatedParameter" variability="fixed"><Real/></ScalarVariable>
    <ScalarVariable name="drive" valueReference="2"><Real/></ScalarVariable>
  </ModelVariables>
  <ModelStructure>
    <Outputs><Unknown index="6"/><Unknown index="7"/><Unknown index="9"/></Outputs>
    <Derivatives><Unknown index="5"/></Derivatives>
    <InitialUnknowns><Unknown index="5"/><Unknown index="6"/><Unknown index="7"/><Unknown index="9"/><Unknown index="11"/></InitialUnknowns>
  </ModelStructure>
</fmiModelDescription>
