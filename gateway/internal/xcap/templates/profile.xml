{{define "entries"}}{{range $i, $group := .}}
      <entry index="{{$i}}"><uri-entry>{{x .ID}}</uri-entry><display-name>{{x .Alias}}</display-name></entry>{{end}}{{end -}}
{{define "destination"}}<entry entry-info="{{.Use}}"><uri-entry>{{x .ID}}</uri-entry></entry>{{end -}}
<?xml version="1.0" encoding="UTF-8"?>
<mcptt-user-profile xmlns="urn:3gpp:mcptt:user-profile:1.0" xmlns:cp="urn:ietf:params:xml:ns:common-policy" XUI-URI="{{x .User.ID}}" user-profile-index="1">
  <Name>{{x .User.Alias}}</Name>
  <Status>true</Status>
  <Pre-selected-indication/>
  <Common index="0">
    <UserAlias><alias-entry index="0">{{x .User.Alias}}</alias-entry></UserAlias>
    <MCPTTUserID><uri-entry>{{x .User.ID}}</uri-entry><display-name>{{x .User.Alias}}</display-name></MCPTTUserID>
    <MCPTT-group-call>
      <MaxSimultaneousCallsN6>{{limit .User.Limits.Calls}}</MaxSimultaneousCallsN6>
      {{- if .Emergency.ID}}
      <EmergencyCall><MCPTTGroupInitiation>{{template "destination" .Emergency}}</MCPTTGroupInitiation></EmergencyCall>
      <ImminentPerilCall><MCPTTGroupInitiation>{{template "destination" .Emergency}}</MCPTTGroupInitiation></ImminentPerilCall>
      <EmergencyAlert>{{template "destination" .Emergency}}</EmergencyAlert>
      {{- end}}
      <Priority>{{.User.Priority}}</Priority>
    </MCPTT-group-call>
    <MissionCriticalOrganization>{{x .User.Agency}}</MissionCriticalOrganization>
    <ParticipantType>{{x .Type}}</ParticipantType>
  </Common>
  <OnNetwork index="0">
    <MCPTTGroupInfo>{{template "entries" .Groups}}
    </MCPTTGroupInfo>
    <MaxAffiliationsN2>{{limit .User.MaxAffiliations}}</MaxAffiliationsN2>
    <MaxSimultaneousTransmissionsN7>{{limit .User.Limits.Transmissions}}</MaxSimultaneousTransmissionsN7>
    <ImplicitAffiliations>{{template "entries" .Implicit}}
    </ImplicitAffiliations>
  </OnNetwork>
  <cp:ruleset>
    <cp:rule id="rights">
      <cp:actions>
        {{- with .Rights}}
        <allow-enable-disable-UE>{{.ControlRadios}}</allow-enable-disable-UE>
        <allow-private-call>{{.PrivateCall}}</allow-private-call>
        <allow-private-call-to-any-user>{{.PrivateCall}}</allow-private-call-to-any-user>
        <allow-private-call-participation>true</allow-private-call-participation>
        <allow-manual-commencement>{{.PrivateCall}}</allow-manual-commencement>
        <allow-automatic-commencement>{{.PrivateCall}}</allow-automatic-commencement>
        <allow-emergency-group-call>{{.EmergencyCall}}</allow-emergency-group-call>
        <allow-emergency-private-call>{{.EmergencyCall}}</allow-emergency-private-call>
        {{- /* Anyone may cancel their own, and a client shows the button only if it is allowed. */}}
        <allow-cancel-group-emergency>{{or .EmergencyCall .CancelOthers}}</allow-cancel-group-emergency>
        <allow-cancel-private-emergency-call>{{or .EmergencyCall .CancelOthers}}</allow-cancel-private-emergency-call>
        <allow-imminent-peril-call>{{.ImminentPeril}}</allow-imminent-peril-call>
        <allow-cancel-imminent-peril>{{or .ImminentPeril .CancelOthers}}</allow-cancel-imminent-peril>
        <allow-activate-emergency-alert>{{.EmergencyAlert}}</allow-activate-emergency-alert>
        <allow-cancel-emergency-alert>{{or .EmergencyAlert .CancelOthers}}</allow-cancel-emergency-alert>
        <allow-offnetwork>false</allow-offnetwork>
        <allow-private-call-media-protection>false</allow-private-call-media-protection>
        <allow-private-call-floor-control-protection>false</allow-private-call-floor-control-protection>
        <allow-regroup>{{.Regroup}}</allow-regroup>
        <anyExt>
          <allow-request-remote-initiated-ambient-listening>{{.AmbientListening}}</allow-request-remote-initiated-ambient-listening>
        </anyExt>
        {{- end}}
      </cp:actions>
    </cp:rule>
  </cp:ruleset>
</mcptt-user-profile>
