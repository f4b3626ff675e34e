<?xml version="1.0" encoding="UTF-8"?>
<mcptt-UE-initial-configuration xmlns="urn:3gpp:mcptt:mcpttUEinitConfig:1.0" domain="{{x .Domain}}">
  <name>Crosspatch</name>
  <on-network>
    <Timers><T100>1</T100><T101>1</T101><T103>4</T103><T104>1</T104><T132>2</T132></Timers>
    {{- /* The gateway knows nothing of the mobile network, so what belongs to that is left empty. */}}
    <HPLMN PLMN="">
      <service><MCPTT-to-con-ref/><MC-common-core-to-con-ref/><MC-ID-to-con-ref/></service>
    </HPLMN>
    <App-Server-Info>
      <idms-auth-endpoint>{{x .Authorise}}</idms-auth-endpoint>
      <idms-token-endpoint>{{x .Token}}</idms-token-endpoint>
      <http-proxy/>
      <gms>{{x .URL}}</gms>
      <cms>{{x .URL}}</cms>
      <kms/>
      <tls-tunnel-auth-method><mutual-authentication>false</mutual-authentication></tls-tunnel-auth-method>
    </App-Server-Info>
    <GMS-URI>{{x .Service}}</GMS-URI>
    <group-creation-XUI/>
    <GMS-XCAP-root-URI>{{x .Root}}</GMS-XCAP-root-URI>
    <CMS-XCAP-root-URI>{{x .Root}}</CMS-XCAP-root-URI>
    <integrity-protection-enabled>false</integrity-protection-enabled>
    <confidentiality-protection-enabled>false</confidentiality-protection-enabled>
    <anyExt>
      <MCPTT-Service-Details><IPv6-Required>false</IPv6-Required><Server-URI>{{x .Service}}</Server-URI></MCPTT-Service-Details>
      {{- range .Registrars}}
      <registrar xmlns="urn:crosspatch:configuration:1.0">{{x .}}</registrar>
      {{- end}}
    </anyExt>
  </on-network>
</mcptt-UE-initial-configuration>
