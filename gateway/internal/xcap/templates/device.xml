<?xml version="1.0" encoding="UTF-8"?>
<mcptt-UE-configuration xmlns="urn:3gpp:mcptt:mcpttUEConfig:1.0" domain="{{x .Domain}}" XUI-URI="{{x .User.ID}}">
  <common>
    <private-call><Max-Simul-Call-N10>{{limit .User.Limits.PrivateCallsPerDevice}}</Max-Simul-Call-N10></private-call>
    <MCPTT-Group-Call>
      <Max-Simul-Call-N4>{{limit .User.Limits.CallsPerDevice}}</Max-Simul-Call-N4>
      <Max-Simul-Trans-N5>{{limit .User.Limits.TransmissionsPerDevice}}</Max-Simul-Trans-N5>
      <Prioritized-MCPTT-Group>
        {{- range $place, $id := .Order}}
        <MCPTT-Group-Priority index="{{$place}}"><MCPTT-Group-ID>{{x $id}}</MCPTT-Group-ID><group-priority-hierarchy>{{len (slice $.Order $place)}}</group-priority-hierarchy></MCPTT-Group-Priority>
        {{- end}}
      </Prioritized-MCPTT-Group>
    </MCPTT-Group-Call>
  </common>
  <on-network><IPv6Preferred>false</IPv6Preferred><Relay-Service>false</Relay-Service></on-network>
</mcptt-UE-configuration>
