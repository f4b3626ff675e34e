<?xml version="1.0" encoding="UTF-8"?>
<group xmlns="urn:oma:xml:poc:list-service" xmlns:rl="urn:ietf:params:xml:ns:resource-lists" xmlns:cp="urn:ietf:params:xml:ns:common-policy"
    xmlns:oxe="urn:oma:xml:xdm:extensions" xmlns:mcpttgi="urn:3gpp:ns:mcpttGroupInfo:1.0">
  <list-service uri="{{x .Group.ID}}">
    <display-name>{{x .Group.Alias}}</display-name>
    <list>
      {{- range .Members}}
      <entry uri="{{x .ID}}">
        <rl:display-name>{{x .Alias}}</rl:display-name>
        {{- if .Required}}<mcpttgi:on-network-required/>{{end}}
        {{- if .ListenOnly}}<mcpttgi:on-network-recvonly/>{{end}}
        <mcpttgi:user-priority>{{.Priority}}</mcpttgi:user-priority>
        <mcpttgi:participant-type>{{x .Type}}</mcpttgi:participant-type>
      </entry>
      {{- end}}
    </list>
    {{- /* What a member may do is a matter of their own profile. */}}
    <cp:ruleset>
      <cp:rule id="members">
        <cp:conditions><is-list-member/></cp:conditions>
        <cp:actions>
          <allow-initiate-conference>true</allow-initiate-conference>
          <join-handling>true</join-handling>
          <mcpttgi:allow-MCPTT-emergency-call>true</mcpttgi:allow-MCPTT-emergency-call>
          <mcpttgi:allow-imminent-peril-call>true</mcpttgi:allow-imminent-peril-call>
          <mcpttgi:allow-MCPTT-emergency-alert>true</mcpttgi:allow-MCPTT-emergency-alert>
        </cp:actions>
      </cp:rule>
    </cp:ruleset>
    <oxe:supported-services>
      <oxe:service enabler="urn:urn-7:3gpp-service.ims.icsi.mcptt"><oxe:group-media><mcpttgi:mcptt-speech/></oxe:group-media></oxe:service>
    </oxe:supported-services>
    <mcpttgi:on-network-invite-members>{{.Invites}}</mcpttgi:on-network-invite-members>
    {{- with .Group}}
    {{- with .Agency}}
    <mcpttgi:owner>{{x .}}</mcpttgi:owner>
    {{- end}}
    <mcpttgi:on-network-group-priority>{{.Priority}}</mcpttgi:on-network-group-priority>
    <mcpttgi:on-network-hang-timer>{{duration .Timers.Inactivity}}</mcpttgi:on-network-hang-timer>
    {{- with .Ending.MaxDuration}}
    <mcpttgi:on-network-maximum-duration>{{duration .}}</mcpttgi:on-network-maximum-duration>
    {{- end}}
    <mcpttgi:on-network-minimum-number-to-start>{{.Acknowledged.Minimum}}</mcpttgi:on-network-minimum-number-to-start>
    {{- end}}
    <mcpttgi:preferred-voice-encodings>{{range .Encodings}}<mcpttgi:encoding name="{{.}}"/>{{end}}</mcpttgi:preferred-voice-encodings>
    {{- /* These mean keying from end to end, and count as true when they are left out. */}}
    <mcpttgi:protect-media>false</mcpttgi:protect-media>
    <mcpttgi:protect-floor-control-signalling>false</mcpttgi:protect-floor-control-signalling>
  </list-service>
</group>
