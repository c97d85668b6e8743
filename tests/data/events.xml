<?xml version="1.0" encoding="UTF-8"?>
<!-- Every 10 s a pulse is ordered, and it arrives 25 s later, so some are always waiting. -->
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">
  <model id="pulses">
    <listOfCompartments><compartment id="cell" size="2" constant="true"/></listOfCompartments>
    <listOfSpecies>
      <species id="X" compartment="cell" initialConcentration="50" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
      <species id="arrived" compartment="cell" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="true" constant="false"/>
    </listOfSpecies>
    <listOfParameters><parameter id="next" value="0" constant="false"/></listOfParameters>
    <listOfReactions>
      <reaction id="decay" reversible="false">
        <listOfReactants><speciesReference species="X" stoichiometry="1" constant="true"/></listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML"><apply><times/><ci>cell</ci><ci>k</ci><ci>X</ci></apply></math>
          <listOfLocalParameters><localParameter id="k" value="0.3"/></listOfLocalParameters>
        </kineticLaw>
      </reaction>
    </listOfReactions>
    <listOfEvents>
      <event id="clock" useValuesFromTriggerTime="false">
        <trigger initialValue="false" persistent="true">
          <math xmlns="http://www.w3.org/1998/Math/MathML"><apply><geq/><csymbol definitionURL="http://www.sbml.org/sbml/symbols/time">t</csymbol><ci>next</ci></apply></math>
        </trigger>
        <listOfEventAssignments>
          <eventAssignment variable="next"><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><plus/><ci>next</ci><cn>10</cn></apply></math></eventAssignment>
        </listOfEventAssignments>
      </event>
      <event id="pulse" useValuesFromTriggerTime="false">
        <trigger initialValue="false" persistent="true">
          <math xmlns="http://www.w3.org/1998/Math/MathML"><apply><geq/><csymbol definitionURL="http://www.sbml.org/sbml/symbols/time">t</csymbol><ci>next</ci></apply></math>
        </trigger>
        <delay><math xmlns="http://www.w3.org/1998/Math/MathML"><cn>25</cn></math></delay>
        <listOfEventAssignments>
          <eventAssignment variable="X"><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><plus/><ci>X</ci><cn>100</cn></apply></math></eventAssignment>
          <eventAssignment variable="arrived"><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><plus/><ci>arrived</ci><cn>1</cn></apply></math></eventAssignment>
        </listOfEventAssignments>
      </event>
    </listOfEvents>
  </model>
</sbml>
