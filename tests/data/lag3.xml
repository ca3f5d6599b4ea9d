<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="3.0" modelName="lag" instantiationToken="lag">
  <ModelExchange modelIdentifier="lag" needsCompletedIntegratorStep="true"/>
  <CoSimulation modelIdentifier="lag" canHandleVariableCommunicationStepSize="true"/>
  <UnitDefinitions><Unit name="V"><DisplayUnit name="mV" factor="1000"/></Unit></UnitDefinitions>
  <TypeDefinitions><Float64Type name="Gain" min="0" max="1.5"/></TypeDefinitions>
  <DefaultExperiment startTime="2" stopTime="6"/>
  <ModelVariables>
    <Float64 name="time" valueReference="20" causality="independent" variability="continuous"/>
    <Float64 name="k" valueReference="0" causality="parameter" variability="fixed" declaredType="Gain" start="1"><Alias name="gain"/></Float64>
    <Float64 name="tau" valueReference="1" causality="parameter" variability="fixed" start="1" min="0.01" nominal="2"/>
    <Float64 name="u" valueReference="2" causality="input" start="1"><Alias name="drive"/></Float64>
    <Float64 name="x" valueReference="3" initial="exact" start="0"/>
    <Float64 name="der(x)" valueReference="4" derivative="3"/>
    <Float64 name="y" valueReference="5" causality="output" unit="V"/>
    <Float64 name="cost" valueReference="6" causality="output"/>
    <Int32 name="trouble" valueReference="7" causality="parameter" variability="fixed" start="0"/>
    <Float32 name="g" valueReference="8" causality="parameter" variability="fixed" start="1"/>
    <Float64 name="w" valueReference="9" causality="parameter" variability="fixed" start="0 0"><Dimension valueReference="12"/></Float64>
    <Float64 name="z" valueReference="10" causality="output"/>
    <Float64 name="ticks" valueReference="11" variability="discrete"/>
    <UInt64 name="n" valueReference="12" causality="structuralParameter" variability="fixed" start="2" min="2" max="4"/>
    <Float64 name="sum" valueReference="13"/>
    <Float64 name="level" valueReference="21"/>
  </ModelVariables>
  <ModelStructure>
    <Output valueReference="5"/><Output valueReference="6"/><Output valueReference="10"/>
    <ContinuousStateDerivative valueReference="4"/>
    <InitialUnknown valueReference="4"/><InitialUnknown valueReference="5"/><InitialUnknown valueReference="6"/><InitialUnknown valueReference="10"/>
    <EventIndicator valueReference="21"/>
  </ModelStructure>
</fmiModelDescription>
