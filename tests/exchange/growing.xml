<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">
  <model id="growing">
    <listOfFunctionDefinitions>
      <functionDefinition id="first_order">
        <math xmlns="http://www.w3.org/1998/Math/MathML"><lambda>
          <bvar><ci>k</ci></bvar><bvar><ci>c</ci></bvar>
          <apply><times/><ci>k</ci><ci>c</ci></apply>
        </lambda></math>
      </functionDefinition>
    </listOfFunctionDefinitions>
    <listOfCompartments>
      <compartment id="cell" size="1" constant="false"/>
      <compartment id="medium" size="4" constant="true"/>
    </listOfCompartments>
    <listOfSpecies>
      <species id="A" compartment="cell" initialConcentration="3" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
      <species id="B" compartment="medium" initialAmount="2" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false" conversionFactor="t"/>
      <species id="R" compartment="cell" initialConcentration="1" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
    </listOfSpecies>
    <listOfParameters>
      <parameter id="t" value="10" constant="true"/>
      <parameter id="first" constant="true"/>
      <parameter id="pace" constant="false"/>
    </listOfParameters>
    <listOfInitialAssignments>
      <initialAssignment symbol="first"><math xmlns="http://www.w3.org/1998/Math/MathML"><ci>A</ci></math></initialAssignment>
    </listOfInitialAssignments>
    <listOfRules>
      <rateRule variable="cell"><math xmlns="http://www.w3.org/1998/Math/MathML"><cn>1</cn></math></rateRule>
      <rateRule variable="R"><math xmlns="http://www.w3.org/1998/Math/MathML"><cn>-1</cn></math></rateRule>
      <assignmentRule variable="pace"><math xmlns="http://www.w3.org/1998/Math/MathML">
        <apply><csymbol definitionURL="http://www.sbml.org/sbml/symbols/rateOf">rateOf</csymbol><ci>A</ci></apply>
      </math></assignmentRule>
    </listOfRules>
    <listOfReactions>
      <reaction id="export" reversible="false">
        <listOfReactants><speciesReference species="A" stoichiometry="1" constant="true"/></listOfReactants>
        <listOfProducts><speciesReference id="n" species="B" stoichiometry="2" constant="true"/></listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply><times/><ci>cell</ci><apply><ci>first_order</ci><ci>t</ci><ci>A</ci></apply></apply>
          </math>
          <listOfLocalParameters><localParameter id="t" value="0.5"/></listOfLocalParameters>
        </kineticLaw>
      </reaction>
    </listOfReactions>
    <listOfEvents>
      <event id="division" useValuesFromTriggerTime="true">
        <trigger initialValue="true" persistent="true"><math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply><geq/><csymbol definitionURL="http://www.sbml.org/sbml/symbols/time">t</csymbol><cn>2</cn></apply>
        </math></trigger>
        <listOfEventAssignments>
          <eventAssignment variable="cell"><math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply><divide/><ci>cell</ci><cn>2</cn></apply>
          </math></eventAssignment>
        </listOfEventAssignments>
      </event>
    </listOfEvents>
  </model>
</sbml>
