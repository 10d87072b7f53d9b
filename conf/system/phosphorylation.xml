<?xml version="1.0" encoding="UTF-8"?>
<!-- A kinase K and a phosphatase P switch a substrate between S and Sp, by mass action. The scheme is the
     covalent-modification cycle of Goldbeter and Koshland (1981); the numbers are our own. -->
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">
  <model id="phosphorylation">
    <listOfCompartments>
      <compartment id="cell" spatialDimensions="3" size="1" constant="true"/>
    </listOfCompartments>
    <listOfSpecies>
      <species id="S" name="substrate" compartment="cell" initialConcentration="3"
               hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
      <species id="Sp" name="phosphorylated substrate" compartment="cell" initialConcentration="0"
               hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
      <species id="K" name="kinase" compartment="cell" initialConcentration="1"
               hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
      <species id="KS" name="kinase with substrate" compartment="cell" initialConcentration="0"
               hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
      <species id="P" name="phosphatase" compartment="cell" initialConcentration="0.5"
               hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
      <species id="PSp" name="phosphatase with substrate" compartment="cell" initialConcentration="0"
               hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
    </listOfSpecies>
    <listOfParameters>
      <parameter id="a1" value="2" constant="true"/>
      <parameter id="d1" value="1" constant="true"/>
      <parameter id="k1" value="1" constant="true"/>
      <parameter id="a2" value="4" constant="true"/>
      <parameter id="d2" value="1" constant="true"/>
      <parameter id="k2" value="2" constant="true"/>
    </listOfParameters>
    <listOfReactions>
      <reaction id="bind_K" reversible="true">
        <listOfReactants>
          <speciesReference species="K" stoichiometry="1" constant="true"/>
          <speciesReference species="S" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="KS" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/><ci>cell</ci>
              <apply>
                <minus/>
                <apply><times/><ci>a1</ci><ci>K</ci><ci>S</ci></apply>
                <apply><times/><ci>d1</ci><ci>KS</ci></apply>
              </apply>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="modify" reversible="false">
        <listOfReactants>
          <speciesReference species="KS" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="K" stoichiometry="1" constant="true"/>
          <speciesReference species="Sp" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply><times/><ci>cell</ci><ci>k1</ci><ci>KS</ci></apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="bind_P" reversible="true">
        <listOfReactants>
          <speciesReference species="P" stoichiometry="1" constant="true"/>
          <speciesReference species="Sp" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="PSp" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/><ci>cell</ci>
              <apply>
                <minus/>
                <apply><times/><ci>a2</ci><ci>P</ci><ci>Sp</ci></apply>
                <apply><times/><ci>d2</ci><ci>PSp</ci></apply>
              </apply>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="restore" reversible="false">
        <listOfReactants>
          <speciesReference species="PSp" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="P" stoichiometry="1" constant="true"/>
          <speciesReference species="S" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply><times/><ci>cell</ci><ci>k2</ci><ci>PSp</ci></apply>
          </math>
        </kineticLaw>
      </reaction>
    </listOfReactions>
  </model>
</sbml>
