<sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4"><model id="m">
<listOfFunctionDefinitions><functionDefinition id="f"><math xmlns="http://www.w3.org/1998/Math/MathML">
<lambda><bvar><ci>x</ci></bvar><piecewise><piece><apply><root/><degree><cn type="integer">3</cn></degree><ci>x</ci></apply>
<apply><lt/><cn type="rational">1<sep/>2</cn><ci>x</ci><infinity/></apply></piece>
<otherwise><apply><log/><logbase><pi/></logbase><cn type="e-notation">1<sep/>1</cn></apply></otherwise></piecewise></lambda>
</math></functionDefinition></listOfFunctionDefinitions>
<listOfCompartments><compartment id="c" size="2"/></listOfCompartments>
<listOfSpecies><species id="A" compartment="c" initialConcentration="5"/>
<species id="B" compartment="c" initialAmount="1" boundaryCondition="true"/></listOfSpecies>
<listOfParameters><parameter id="p" constant="false"/></listOfParameters>
<listOfInitialAssignments><initialAssignment symbol="B"><math xmlns="http://www.w3.org/1998/Math/MathML"><ci>p</ci></math></initialAssignment></listOfInitialAssignments>
<listOfRules><assignmentRule variable="p"><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><ci>f</ci><ci>A</ci></apply></math></assignmentRule></listOfRules>
<listOfReactions><reaction id="r"><listOfReactants><speciesReference species="A" stoichiometry="2"/></listOfReactants>
<listOfProducts><speciesReference species="B"/></listOfProducts><kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML">
<apply><times/><ci>c</ci><apply><minus/><apply><times/><ci>k</ci><ci>A</ci></apply><ci>p</ci></apply></apply></math>
<listOfParameters><parameter id="k" value="0.1"/></listOfParameters></kineticLaw></reaction></listOfReactions>
</model></sbml>
