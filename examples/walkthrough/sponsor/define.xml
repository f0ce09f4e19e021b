<?xml version='1.0' encoding='UTF-8'?>
<?xml-stylesheet type="text/xsl" href="define2-1.xsl"?>
<ODM xmlns="http://www.cdisc.org/ns/odm/v1.3" xmlns:def="http://www.cdisc.org/ns/def/v2.1" xmlns:xlink="http://www.w3.org/1999/xlink" ODMVersion="1.3.2" FileType="Snapshot" FileOID="DEFINE.PSO01.SDTM" CreationDateTime="2025-07-01T00:00:00Z" SourceSystem="fhir2sdtm" SourceSystemVersion="0.1.0" def:Context="Other">
  <Study OID="STUDY.PSO01">
    <GlobalVariables>
      <StudyName>PSO01</StudyName>
      <StudyDescription>PSO01</StudyDescription>
      <ProtocolName>PSO01</ProtocolName>
    </GlobalVariables>
    <MetaDataVersion OID="MDV.PSO01" Name="PSO01 SDTM data definitions" def:DefineVersion="2.1.0" def:CommentOID="COM.PACKAGE">
      <def:Standards>
        <def:Standard OID="STD.IG" Name="SDTMIG" Type="IG" Version="3.4" Status="Final"/>
        <def:Standard OID="STD.AP" Name="SDTMIG-AP" Type="IG" Version="1.0" Status="Final"/>
        <def:Standard OID="STD.CT" Name="CDISC/NCI" Type="CT" PublishingSet="SDTM" Version="2025-03-28" Status="Final"/>
      </def:Standards>
      <ItemGroupDef OID="IG.TS" Domain="TS" Name="TS" SASDatasetName="TS" Repeating="No" IsReferenceData="Yes" Purpose="Tabulation" def:Structure="One record per trial summary parameter value" def:StandardOID="STD.IG" def:ArchiveLocationID="LF.TS">
        <Description>
          <TranslatedText xml:lang="en">Trial Summary</TranslatedText>
        </Description>
        <ItemRef ItemOID="IT.TS.STUDYID" OrderNumber="1" Mandatory="Yes" KeySequence="1" Role="Identifier"/>
        <ItemRef ItemOID="IT.TS.DOMAIN" OrderNumber="2" Mandatory="Yes" Role="Identifier"/>
        <ItemRef ItemOID="IT.TS.TSSEQ" OrderNumber="3" Mandatory="Yes" KeySequence="3" MethodOID="MT.TS.TSSEQ" Role="Identifier"/>
        <ItemRef ItemOID="IT.TS.TSPARMCD" OrderNumber="4" Mandatory="Yes" KeySequence="2" Role="Topic"/>
        <ItemRef ItemOID="IT.TS.TSPARM" OrderNumber="5" Mandatory="Yes" Role="Synonym Qualifier"/>
        <ItemRef ItemOID="IT.TS.TSVAL" OrderNumber="6" Mandatory="No" Role="Result Qualifier"/>
        <ItemRef ItemOID="IT.TS.TSVALCD" OrderNumber="7" Mandatory="No" Role="Result Qualifier" def:HasNoData="Yes"/>
        <ItemRef ItemOID="IT.TS.TSVCDREF" OrderNumber="8" Mandatory="No" Role="Result Qualifier"/>
        <ItemRef ItemOID="IT.TS.TSVCDVER" OrderNumber="9" Mandatory="No" Role="Result Qualifier" def:HasNoData="Yes"/>
        <def:Class Name="TRIAL DESIGN"/>
        <def:leaf ID="LF.TS" xlink:href="ts.xpt">
          <def:title>ts.xpt</def:title>
        </def:leaf>
      </ItemGroupDef>
      <ItemGroupDef OID="IG.DM" Domain="DM" Name="DM" SASDatasetName="DM" Repeating="No" IsReferenceData="No" Purpose="Tabulation" def:Structure="One record per subject" def:StandardOID="STD.IG" def:ArchiveLocationID="LF.DM">
        <Description>
          <TranslatedText xml:lang="en">Demographics</TranslatedText>
        </Description>
        <ItemRef ItemOID="IT.DM.STUDYID" OrderNumber="1" Mandatory="Yes" KeySequence="1" Role="Identifier"/>
        <ItemRef ItemOID="IT.DM.DOMAIN" OrderNumber="2" Mandatory="Yes" Role="Identifier"/>
        <ItemRef ItemOID="IT.DM.USUBJID" OrderNumber="3" Mandatory="Yes" KeySequence="2" MethodOID="MT.DM.USUBJID" Role="Identifier"/>
        <ItemRef ItemOID="IT.DM.SUBJID" OrderNumber="4" Mandatory="Yes" Role="Topic"/>
        <ItemRef ItemOID="IT.DM.RFSTDTC" OrderNumber="5" Mandatory="No" Role="Record Qualifier"/>
        <ItemRef ItemOID="IT.DM.RFENDTC" OrderNumber="6" Mandatory="No" Role="Record Qualifier"/>
        <ItemRef ItemOID="IT.DM.RFXSTDTC" OrderNumber="7" Mandatory="No" MethodOID="MT.DM.RFXSTDTC" Role="Record Qualifier" def:HasNoData="Yes"/>
        <ItemRef ItemOID="IT.DM.RFXENDTC" OrderNumber="8" Mandatory="No" MethodOID="MT.DM.RFXENDTC" Role="Record Qualifier" def:HasNoData="Yes"/>
        <ItemRef ItemOID="IT.DM.RFICDTC" OrderNumber="9" Mandatory="No" Role="Record Qualifier" def:HasNoData="Yes"/>
        <ItemRef ItemOID="IT.DM.RFPENDTC" OrderNumber="10" Mandatory="No" Role="Record Qualifier" def:HasNoData="Yes"/>
        <ItemRef ItemOID="IT.DM.DTHDTC" OrderNumber="11" Mandatory="No" Role="Record Qualifier" def:HasNoData="Yes"/>
        <ItemRef ItemOID="IT.DM.DTHFL" OrderNumber="12" Mandatory="No" MethodOID="MT.DM.DTHFL" Role="Record Qualifier" def:HasNoData="Yes"/>
        <ItemRef ItemOID="IT.DM.SITEID" OrderNumber="13" Mandatory="Yes" Role="Record Qualifier"/>
        <ItemRef ItemOID="IT.DM.BRTHDTC" OrderNumber="14" Mandatory="No" Role="Record Qualifier"/>
        <ItemRef ItemOID="IT.DM.AGE" OrderNumber="15" Mandatory="No" MethodOID="MT.DM.AGE" Role="Record Qualifier"/>
        <ItemRef ItemOID="IT.DM.AGEU" OrderNumber="16" Mandatory="No" MethodOID="MT.DM.AGEU" Role="Variable Qualifier"/>
        <ItemRef ItemOID="IT.DM.SEX" OrderNumber="17" Mandatory="Yes" Role="Record Qualifier"/>
        <ItemRef ItemOID="IT.DM.RACE" OrderNumber="18" Mandatory="No" Role="Record Qualifier" def:HasNoData="Yes"/>
        <ItemRef ItemOID="IT.DM.ARMCD" OrderNumber="19" Mandatory="No" Role="Record Qualifier"/>
        <ItemRef ItemOID="IT.DM.ARM" OrderNumber="20" Mandatory="No" Role="Synonym Qualifier"/>
        <ItemRef ItemOID="IT.DM.ACTARMCD" OrderNumber="21" Mandatory="No" Role="Record Qualifier"/>
        <ItemRef ItemOID="IT.DM.ACTARM" OrderNumber="22" Mandatory="No" Role="Synonym Qualifier"/>
        <ItemRef ItemOID="IT.DM.ARMNRS" OrderNumber="23" Mandatory="No" MethodOID="MT.DM.ARMNRS" Role="Record Qualifier" def:HasNoData="Yes"/>
        <ItemRef ItemOID="IT.DM.ACTARMUD" OrderNumber="24" Mandatory="No" Role="Record Qualifier" def:HasNoData="Yes"/>
        <ItemRef ItemOID="IT.DM.COUNTRY" OrderNumber="25" Mandatory="Yes" Role="Record Qualifier"/>
        <def:Class Name="SPECIAL PURPOSE"/>
        <def:leaf ID="LF.DM" xlink:href="dm.xpt">
          <def:title>dm.xpt</def:title>
        </def:leaf>
      </ItemGroupDef>
      <ItemDef OID="IT.TS.STUDYID" Name="STUDYID" SASFieldName="STUDYID" DataType="text" Length="5">
        <Description>
          <TranslatedText xml:lang="en">Study Identifier</TranslatedText>
        </Description>
        <def:Origin Type="Protocol" Source="Sponsor">
          <Description>
            <TranslatedText xml:lang="en">study_id</TranslatedText>
          </Description>
        </def:Origin>
      </ItemDef>
      <ItemDef OID="IT.TS.DOMAIN" Name="DOMAIN" SASFieldName="DOMAIN" DataType="text" Length="2">
        <Description>
          <TranslatedText xml:lang="en">Domain Abbreviation</TranslatedText>
        </Description>
        <CodeListRef CodeListOID="CL.DOMAIN.TS"/>
        <def:Origin Type="Assigned" Source="Sponsor">
          <Description>
            <TranslatedText xml:lang="en">The domain code</TranslatedText>
          </Description>
        </def:Origin>
      </ItemDef>
      <ItemDef OID="IT.TS.TSSEQ" Name="TSSEQ" SASFieldName="TSSEQ" DataType="integer" Length="1">
        <Description>
          <TranslatedText xml:lang="en">Sequence Number</TranslatedText>
        </Description>
        <def:Origin Type="Derived" Source="Sponsor"/>
      </ItemDef>
      <ItemDef OID="IT.TS.TSPARMCD" Name="TSPARMCD" SASFieldName="TSPARMCD" DataType="text" Length="8">
        <Description>
          <TranslatedText xml:lang="en">Trial Summary Parameter Short Name</TranslatedText>
        </Description>
        <CodeListRef CodeListOID="CL.TSPARMCD"/>
        <def:Origin Type="Assigned" Source="Sponsor">
          <Description>
            <TranslatedText xml:lang="en">The parameter's code</TranslatedText>
          </Description>
        </def:Origin>
      </ItemDef>
      <ItemDef OID="IT.TS.TSPARM" Name="TSPARM" SASFieldName="TSPARM" DataType="text" Length="16">
        <Description>
          <TranslatedText xml:lang="en">Trial Summary Parameter</TranslatedText>
        </Description>
        <CodeListRef CodeListOID="CL.TSPARM"/>
        <def:Origin Type="Assigned" Source="Sponsor">
          <Description>
            <TranslatedText xml:lang="en">The parameter's name</TranslatedText>
          </Description>
        </def:Origin>
      </ItemDef>
      <ItemDef OID="IT.TS.TSVAL" Name="TSVAL" SASFieldName="TSVAL" DataType="text" Length="10">
        <Description>
          <TranslatedText xml:lang="en">Parameter Value</TranslatedText>
        </Description>
        <def:Origin Type="Protocol" Source="Sponsor">
          <Description>
            <TranslatedText xml:lang="en">[trial], else the ResearchStudy's period, title and registry identifier</TranslatedText>
          </Description>
        </def:Origin>
      </ItemDef>
      <ItemDef OID="IT.TS.TSVALCD" Name="TSVALCD" SASFieldName="TSVALCD" DataType="text" Length="1" def:CommentOID="COM.EMPTY">
        <Description>
          <TranslatedText xml:lang="en">Parameter Value Code</TranslatedText>
        </Description>
        <def:Origin Type="Assigned" Source="Sponsor">
          <Description>
            <TranslatedText xml:lang="en">The C-code of a CDISC term, or the registry's identifier</TranslatedText>
          </Description>
        </def:Origin>
      </ItemDef>
      <ItemDef OID="IT.TS.TSVCDREF" Name="TSVCDREF" SASFieldName="TSVCDREF" DataType="text" Length="8">
        <Description>
          <TranslatedText xml:lang="en">Name of the Reference Terminology</TranslatedText>
        </Description>
        <def:Origin Type="Assigned" Source="Sponsor">
          <Description>
            <TranslatedText xml:lang="en">CDISC CT, ISO 8601 or the registry</TranslatedText>
          </Description>
        </def:Origin>
      </ItemDef>
      <ItemDef OID="IT.TS.TSVCDVER" Name="TSVCDVER" SASFieldName="TSVCDVER" DataType="text" Length="1" def:CommentOID="COM.EMPTY">
        <Description>
          <TranslatedText xml:lang="en">Version of the Reference Terminology</TranslatedText>
        </Description>
        <def:Origin Type="Assigned" Source="Sponsor">
          <Description>
            <TranslatedText xml:lang="en">The release of CDISC's terminology</TranslatedText>
          </Description>
        </def:Origin>
      </ItemDef>
      <ItemDef OID="IT.DM.STUDYID" Name="STUDYID" SASFieldName="STUDYID" DataType="text" Length="5">
        <Description>
          <TranslatedText xml:lang="en">Study Identifier</TranslatedText>
        </Description>
        <def:Origin Type="Protocol" Source="Sponsor">
          <Description>
            <TranslatedText xml:lang="en">study_id</TranslatedText>
          </Description>
        </def:Origin>
      </ItemDef>
      <ItemDef OID="IT.DM.DOMAIN" Name="DOMAIN" SASFieldName="DOMAIN" DataType="text" Length="2">
        <Description>
          <TranslatedText xml:lang="en">Domain Abbreviation</TranslatedText>
        </Description>
        <CodeListRef CodeListOID="CL.DOMAIN.DM"/>
        <def:Origin Type="Assigned" Source="Sponsor">
          <Description>
            <TranslatedText xml:lang="en">The domain code</TranslatedText>
          </Description>
        </def:Origin>
      </ItemDef>
      <ItemDef OID="IT.DM.USUBJID" Name="USUBJID" SASFieldName="USUBJID" DataType="text" Length="9">
        <Description>
          <TranslatedText xml:lang="en">Unique Subject Identifier</TranslatedText>
        </Description>
        <def:Origin Type="Derived" Source="Sponsor"/>
      </ItemDef>
      <ItemDef OID="IT.DM.SUBJID" Name="SUBJID" SASFieldName="SUBJID" DataType="text" Length="3">
        <Description>
          <TranslatedText xml:lang="en">Subject Identifier for the Study</TranslatedText>
        </Description>
        <def:Origin Type="Collected" Source="Investigator">
          <Description>
            <TranslatedText xml:lang="en">ResearchSubject.identifier, else Patient.id</TranslatedText>
          </Description>
        </def:Origin>
      </ItemDef>
      <ItemDef OID="IT.DM.RFSTDTC" Name="RFSTDTC" SASFieldName="RFSTDTC" DataType="datetime">
        <Description>
          <TranslatedText xml:lang="en">Subject Reference Start Date/Time</TranslatedText>
        </Description>
        <def:Origin Type="Collected" Source="Investigator">
          <Description>
            <TranslatedText xml:lang="en">ResearchSubject.period.start</TranslatedText>
          </Description>
        </def:Origin>
      </ItemDef>
      <ItemDef OID="IT.DM.RFENDTC" Name="RFENDTC" SASFieldName="RFENDTC" DataType="datetime">
        <Description>
          <TranslatedText xml:lang="en">Subject Reference End Date/Time</TranslatedText>
        </Description>
        <def:Origin Type="Collected" Source="Investigator">
          <Description>
            <TranslatedText xml:lang="en">ResearchSubject.period.end</TranslatedText>
          </Description>
        </def:Origin>
      </ItemDef>
      <ItemDef OID="IT.DM.RFXSTDTC" Name="RFXSTDTC" SASFieldName="RFXSTDTC" DataType="datetime" def:CommentOID="COM.EMPTY">
        <Description>
          <TranslatedText xml:lang="en">Date/Time of First Study Treatment</TranslatedText>
        </Description>
        <def:Origin Type="Derived" Source="Sponsor"/>
      </ItemDef>
      <ItemDef OID="IT.DM.RFXENDTC" Name="RFXENDTC" SASFieldName="RFXENDTC" DataType="datetime" def:CommentOID="COM.EMPTY">
        <Description>
          <TranslatedText xml:lang="en">Date/Time of Last Study Treatment</TranslatedText>
        </Description>
        <def:Origin Type="Derived" Source="Sponsor"/>
      </ItemDef>
      <ItemDef OID="IT.DM.RFICDTC" Name="RFICDTC" SASFieldName="RFICDTC" DataType="datetime" def:CommentOID="COM.EMPTY">
        <Description>
          <TranslatedText xml:lang="en">Date/Time of Informed Consent</TranslatedText>
        </Description>
        <def:Origin Type="Collected" Source="Investigator">
          <Description>
            <TranslatedText xml:lang="en">The date of the first Consent that ResearchSubject.consent refers to</TranslatedText>
          </Description>
        </def:Origin>
      </ItemDef>
      <ItemDef OID="IT.DM.RFPENDTC" Name="RFPENDTC" SASFieldName="RFPENDTC" DataType="datetime" def:CommentOID="COM.EMPTY">
        <Description>
          <TranslatedText xml:lang="en">Date/Time of End of Participation</TranslatedText>
        </Description>
        <def:Origin Type="Not Available"/>
      </ItemDef>
      <ItemDef OID="IT.DM.DTHDTC" Name="DTHDTC" SASFieldName="DTHDTC" DataType="datetime" def:CommentOID="COM.EMPTY">
        <Description>
          <TranslatedText xml:lang="en">Date/Time of Death</TranslatedText>
        </Description>
        <def:Origin Type="Collected" Source="Investigator">
          <Description>
            <TranslatedText xml:lang="en">deceasedDateTime, deceasedDate, or a deceasedString that is plainly a date</TranslatedText>
          </Description>
        </def:Origin>
      </ItemDef>
      <ItemDef OID="IT.DM.DTHFL" Name="DTHFL" SASFieldName="DTHFL" DataType="text" Length="1" def:CommentOID="COM.EMPTY">
        <Description>
          <TranslatedText xml:lang="en">Subject Death Flag</TranslatedText>
        </Description>
        <def:Origin Type="Derived" Source="Sponsor"/>
      </ItemDef>
      <ItemDef OID="IT.DM.SITEID" Name="SITEID" SASFieldName="SITEID" DataType="text" Length="3">
        <Description>
          <TranslatedText xml:lang="en">Study Site Identifier</TranslatedText>
        </Description>
        <def:Origin Type="Assigned" Source="Sponsor">
          <Description>
            <TranslatedText xml:lang="en">The identifier of a site's ResearchStudy (partOf), else the source's site, else site_id</TranslatedText>
          </Description>
        </def:Origin>
      </ItemDef>
      <ItemDef OID="IT.DM.BRTHDTC" Name="BRTHDTC" SASFieldName="BRTHDTC" DataType="datetime">
        <Description>
          <TranslatedText xml:lang="en">Date/Time of Birth</TranslatedText>
        </Description>
        <def:Origin Type="Collected" Source="Investigator">
          <Description>
            <TranslatedText xml:lang="en">birthDate or born[x]; a period becomes an interval</TranslatedText>
          </Description>
        </def:Origin>
      </ItemDef>
      <ItemDef OID="IT.DM.AGE" Name="AGE" SASFieldName="AGE" DataType="integer" Length="2">
        <Description>
          <TranslatedText xml:lang="en">Age</TranslatedText>
        </Description>
        <def:Origin Type="Derived" Source="Sponsor"/>
      </ItemDef>
      <ItemDef OID="IT.DM.AGEU" Name="AGEU" SASFieldName="AGEU" DataType="text" Length="5">
        <Description>
          <TranslatedText xml:lang="en">Age Units</TranslatedText>
        </Description>
        <CodeListRef CodeListOID="CL.AGEU"/>
        <def:Origin Type="Derived" Source="Sponsor"/>
      </ItemDef>
      <ItemDef OID="IT.DM.SEX" Name="SEX" SASFieldName="SEX" DataType="text" Length="1">
        <Description>
          <TranslatedText xml:lang="en">Sex</TranslatedText>
        </Description>
        <CodeListRef CodeListOID="CL.SEX"/>
        <def:Origin Type="Collected" Source="Investigator">
          <Description>
            <TranslatedText xml:lang="en">Birth sex where given, else gender or sex, else U</TranslatedText>
          </Description>
        </def:Origin>
      </ItemDef>
      <ItemDef OID="IT.DM.RACE" Name="RACE" SASFieldName="RACE" DataType="text" Length="1" def:CommentOID="COM.EMPTY">
        <Description>
          <TranslatedText xml:lang="en">Race</TranslatedText>
        </Description>
        <def:Origin Type="Collected" Source="Investigator">
          <Description>
            <TranslatedText xml:lang="en">The US Core race extension; MULTIPLE for several</TranslatedText>
          </Description>
        </def:Origin>
      </ItemDef>
      <ItemDef OID="IT.DM.ARMCD" Name="ARMCD" SASFieldName="ARMCD" DataType="text" Length="5">
        <Description>
          <TranslatedText xml:lang="en">Planned Arm Code</TranslatedText>
        </Description>
        <def:Origin Type="Assigned" Source="Sponsor">
          <Description>
            <TranslatedText xml:lang="en">From tables.arms; else the assigned arm's name or id, shortened where it is over 20 characters</TranslatedText>
          </Description>
        </def:Origin>
      </ItemDef>
      <ItemDef OID="IT.DM.ARM" Name="ARM" SASFieldName="ARM" DataType="text" Length="5">
        <Description>
          <TranslatedText xml:lang="en">Description of Planned Arm</TranslatedText>
        </Description>
        <def:Origin Type="Collected" Source="Investigator">
          <Description>
            <TranslatedText xml:lang="en">ResearchSubject.assignedArm or assignedComparisonGroup</TranslatedText>
          </Description>
        </def:Origin>
      </ItemDef>
      <ItemDef OID="IT.DM.ACTARMCD" Name="ACTARMCD" SASFieldName="ACTARMCD" DataType="text" Length="5">
        <Description>
          <TranslatedText xml:lang="en">Actual Arm Code</TranslatedText>
        </Description>
        <def:Origin Type="Assigned" Source="Sponsor">
          <Description>
            <TranslatedText xml:lang="en">From tables.arms; else the actual arm's name or id, shortened where it is over 20 characters</TranslatedText>
          </Description>
        </def:Origin>
      </ItemDef>
      <ItemDef OID="IT.DM.ACTARM" Name="ACTARM" SASFieldName="ACTARM" DataType="text" Length="5">
        <Description>
          <TranslatedText xml:lang="en">Description of Actual Arm</TranslatedText>
        </Description>
        <def:Origin Type="Collected" Source="Investigator">
          <Description>
            <TranslatedText xml:lang="en">ResearchSubject.actualArm or actualComparisonGroup</TranslatedText>
          </Description>
        </def:Origin>
      </ItemDef>
      <ItemDef OID="IT.DM.ARMNRS" Name="ARMNRS" SASFieldName="ARMNRS" DataType="text" Length="1" def:CommentOID="COM.EMPTY">
        <Description>
          <TranslatedText xml:lang="en">Reason Arm and/or Actual Arm is Null</TranslatedText>
        </Description>
        <def:Origin Type="Derived" Source="Sponsor"/>
      </ItemDef>
      <ItemDef OID="IT.DM.ACTARMUD" Name="ACTARMUD" SASFieldName="ACTARMUD" DataType="text" Length="1" def:CommentOID="COM.EMPTY">
        <Description>
          <TranslatedText xml:lang="en">Description of Unplanned Actual Arm</TranslatedText>
        </Description>
        <def:Origin Type="Not Available"/>
      </ItemDef>
      <ItemDef OID="IT.DM.COUNTRY" Name="COUNTRY" SASFieldName="COUNTRY" DataType="text" Length="3">
        <Description>
          <TranslatedText xml:lang="en">Country</TranslatedText>
        </Description>
        <def:Origin Type="Assigned" Source="Sponsor">
          <Description>
            <TranslatedText xml:lang="en">country</TranslatedText>
          </Description>
        </def:Origin>
      </ItemDef>
      <CodeList OID="CL.AGEU" Name="Age Unit" DataType="text" def:StandardOID="STD.CT">
        <EnumeratedItem CodedValue="YEARS">
          <Alias Context="nci:ExtCodeID" Name="C29848"/>
        </EnumeratedItem>
        <Alias Context="nci:ExtCodeID" Name="C66781"/>
      </CodeList>
      <CodeList OID="CL.DOMAIN.DM" Name="SDTM Domain Abbreviation (DM)" DataType="text" def:StandardOID="STD.CT">
        <EnumeratedItem CodedValue="DM">
          <Alias Context="nci:ExtCodeID" Name="C49572"/>
        </EnumeratedItem>
        <Alias Context="nci:ExtCodeID" Name="C66734"/>
      </CodeList>
      <CodeList OID="CL.DOMAIN.TS" Name="SDTM Domain Abbreviation (TS)" DataType="text" def:StandardOID="STD.CT">
        <EnumeratedItem CodedValue="TS">
          <Alias Context="nci:ExtCodeID" Name="C53483"/>
        </EnumeratedItem>
        <Alias Context="nci:ExtCodeID" Name="C66734"/>
      </CodeList>
      <CodeList OID="CL.SEX" Name="Sex" DataType="text" def:StandardOID="STD.CT">
        <EnumeratedItem CodedValue="F">
          <Alias Context="nci:ExtCodeID" Name="C16576"/>
        </EnumeratedItem>
        <EnumeratedItem CodedValue="M">
          <Alias Context="nci:ExtCodeID" Name="C20197"/>
        </EnumeratedItem>
        <Alias Context="nci:ExtCodeID" Name="C66731"/>
      </CodeList>
      <CodeList OID="CL.TSPARM" Name="Trial Summary Parameter Test Name" DataType="text" def:StandardOID="STD.CT">
        <EnumeratedItem CodedValue="SDTM IG Version">
          <Alias Context="nci:ExtCodeID" Name="C156604"/>
        </EnumeratedItem>
        <EnumeratedItem CodedValue="Study Start Date">
          <Alias Context="nci:ExtCodeID" Name="C69208"/>
        </EnumeratedItem>
        <Alias Context="nci:ExtCodeID" Name="C67152"/>
      </CodeList>
      <CodeList OID="CL.TSPARMCD" Name="Trial Summary Parameter Test Code" DataType="text" def:StandardOID="STD.CT">
        <EnumeratedItem CodedValue="SDTIGVER">
          <Alias Context="nci:ExtCodeID" Name="C156604"/>
        </EnumeratedItem>
        <EnumeratedItem CodedValue="SSTDTC">
          <Alias Context="nci:ExtCodeID" Name="C69208"/>
        </EnumeratedItem>
        <Alias Context="nci:ExtCodeID" Name="C66738"/>
      </CodeList>
      <MethodDef OID="MT.TS.TSSEQ" Name="Derivation of TSSEQ" Type="Computation">
        <Description>
          <TranslatedText xml:lang="en">The value's place among those of its parameter</TranslatedText>
        </Description>
      </MethodDef>
      <MethodDef OID="MT.DM.USUBJID" Name="Derivation of USUBJID" Type="Computation">
        <Description>
          <TranslatedText xml:lang="en">STUDYID, a hyphen and SUBJID</TranslatedText>
        </Description>
      </MethodDef>
      <MethodDef OID="MT.DM.RFXSTDTC" Name="Derivation of RFXSTDTC" Type="Computation">
        <Description>
          <TranslatedText xml:lang="en">The first EXSTDTC, where EX is written</TranslatedText>
        </Description>
      </MethodDef>
      <MethodDef OID="MT.DM.RFXENDTC" Name="Derivation of RFXENDTC" Type="Computation">
        <Description>
          <TranslatedText xml:lang="en">The last EXENDTC or EXSTDTC, where EX is written</TranslatedText>
        </Description>
      </MethodDef>
      <MethodDef OID="MT.DM.DTHFL" Name="Derivation of DTHFL" Type="Computation">
        <Description>
          <TranslatedText xml:lang="en">Y for a statement of death: deceased[x], a condition that contributed to it, or a fatal event; never N</TranslatedText>
        </Description>
      </MethodDef>
      <MethodDef OID="MT.DM.AGE" Name="Derivation of AGE" Type="Computation">
        <Description>
          <TranslatedText xml:lang="en">age[x] as stated, else completed years from a full birth date to the subject's RFSTDTC, else to DMDTC; empty if dead by then</TranslatedText>
        </Description>
      </MethodDef>
      <MethodDef OID="MT.DM.AGEU" Name="Derivation of AGEU" Type="Computation">
        <Description>
          <TranslatedText xml:lang="en">The stated unit; YEARS for a derived age</TranslatedText>
        </Description>
      </MethodDef>
      <MethodDef OID="MT.DM.ARMNRS" Name="Derivation of ARMNRS" Type="Computation">
        <Description>
          <TranslatedText xml:lang="en">SCREEN FAILURE for the status ineligible; a fixed text for several treated participations; else, with no arm, NOT ASSIGNED or the reason in [trial]</TranslatedText>
        </Description>
      </MethodDef>
      <def:CommentDef OID="COM.EMPTY">
        <Description>
          <TranslatedText xml:lang="en">The FHIR source gave no value.</TranslatedText>
        </Description>
      </def:CommentDef>
      <def:CommentDef OID="COM.PACKAGE">
        <Description>
          <TranslatedText xml:lang="en">Converted from FHIR. Associated Persons metadata is reconstructed from the SDTM model. [REMOVED] stands for text that identified a person.</TranslatedText>
        </Description>
      </def:CommentDef>
    </MetaDataVersion>
  </Study>
</ODM>
