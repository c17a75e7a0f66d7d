<?xml version="1.0" encoding="UTF-8"?>
<!-- Ethanol fermentation by yeast, with the kinetics of Chen and Hwang (1990). This file was written for
     fermfit from their equations. It leaves the feed to the pipeline. Hours, litres and g/L. -->
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">
  <model id="ethanol">
    <listOfCompartments>
      <compartment id="broth" size="1" spatialDimensions="3" constant="true"/>
    </listOfCompartments>
    <listOfSpecies>
      <species id="X" name="biomass" compartment="broth" initialConcentration="1"
               hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
      <species id="S" name="glucose" compartment="broth" initialConcentration="150"
               hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
      <species id="P" name="ethanol" compartment="broth" initialConcentration="0"
               hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
    </listOfSpecies>
    <listOfParameters>
      <parameter id="mu0" value="0.408" constant="true"/>
      <parameter id="Ks" value="0.22" constant="true"/>
      <parameter id="Kp" value="16" constant="true"/>
      <parameter id="q0" value="1" constant="true"/>
      <parameter id="Ks_q" value="0.44" constant="true"/>
      <parameter id="Kp_q" value="71.5" constant="true"/>
    </listOfParameters>
    <listOfReactions>
      <reaction id="growth" reversible="false">
        <listOfReactants><speciesReference species="S" stoichiometry="10" constant="true"/></listOfReactants>
        <listOfProducts><speciesReference species="X" stoichiometry="1" constant="true"/></listOfProducts>
        <listOfModifiers><modifierSpeciesReference species="P"/></listOfModifiers>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply><times/><ci>broth</ci><ci>mu0</ci><ci>X</ci>
              <apply><divide/><ci>S</ci><apply><plus/><ci>Ks</ci><ci>S</ci></apply></apply>
              <apply><divide/><ci>Kp</ci><apply><plus/><ci>Kp</ci><ci>P</ci></apply></apply>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="production" reversible="false">
        <listOfProducts><speciesReference species="P" stoichiometry="1" constant="true"/></listOfProducts>
        <listOfModifiers><modifierSpeciesReference species="X"/><modifierSpeciesReference species="S"/></listOfModifiers>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply><times/><ci>broth</ci><ci>q0</ci><ci>X</ci>
              <apply><divide/><ci>S</ci><apply><plus/><ci>Ks_q</ci><ci>S</ci></apply></apply>
              <apply><divide/><ci>Kp_q</ci><apply><plus/><ci>Kp_q</ci><ci>P</ci></apply></apply>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
    </listOfReactions>
  </model>
</sbml>
