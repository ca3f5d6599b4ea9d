<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="3.0" modelName="lag" instantiationToken="lag">
  <ModelExchange modelIdentifier="lag"/>
  <CoSimulation modelIdentifier="lag" canHandleVariableCommunicationStepSize="true"/>
  <UnitDefinitions><Unit name="V"><DisplayUnit name="mV" factor="1000"/></Unit></UnitDefinitions>
  <TypeDefinitions><Float64Type name="Gain" min="0" max="1.5"/></TypeDefinitions>
  <DefaultExperiment startTime="2" stopTime="6"/>
  <ModelVariables>
    <Float64 name="time" valueReference="20" causality="independent" variability="continuous"/>
    <Float64 name="k" valueReference="0" causality="parameter" variability="fixed" declaredType="Gain" start="1"/>
    <Float64 name="tau" valueReference="1" causality="parameter" variability="fixed" start="1" min="0.01" nominal="2"/>
    <Float64 name="u" valueReference="2" causality="input" start="1"/>
    <Float64 name="x" valueReference="3" initial="exact" start="0"/>
    <Float64 name="der(x)" valueReference="4" derivative="3"/>
    <Float64 name="y" valueReference="5" causality="output" unit="V"/>
    <Float64 name="cost" valueReference="6" causality="output"/>
    <Int32 name="trouble" valueReference="7" causality="parameter" variability="fixed" start="0"/>
    <Float32 name="g" valueReference="8" causality="parameter" variability="fixed" start="1"/>
    <Float64 name="w" valueReference="9" causality="parameter" variability="fixed" start="0 0"><Dimension start="2"/></Float64>
  </ModelVariables>
  <ModelStructure>
    <Output valueReference="5"/><Output valueReference="6"/>
    <ContinuousStateDerivative valueReference="4"/>
    <InitialUnknown valueReference="4"/><InitialUnknown valueReference="5"/><InitialUnknown valueReference="6"/>
  </ModelStructure>
</fmiModelDescription>
