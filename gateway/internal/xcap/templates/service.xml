{{define "priority"}}{{$part := split . "."}}<resource-priority-namespace>{{index $part 0}}</resource-priority-namespace><resource-priority-priority>{{index $part 1}}</resource-priority-priority>{{end -}}
<?xml version="1.0" encoding="UTF-8"?>
<service-configuration-info xmlns="urn:3gpp:ns:mcpttServiceConfig:1.0">
  <service-configuration-params domain="{{x .Domain}}">
    <on-network>
      <private-call>
        <hang-time>{{duration .Service.PrivateHangTime}}</hang-time>
        {{- with .Service.PrivateMaxDuration}}
        <max-duration-with-floor-control>{{duration .}}</max-duration-with-floor-control>
        {{- end}}
      </private-call>
      <num-levels-priority-hierarchy>256</num-levels-priority-hierarchy>
      <transmit-time><time-limit>{{duration .Group.Timers.StopTalking}}</time-limit></transmit-time>
      <floor-control-queue><depth>{{.Group.QueueDepth}}</depth><max-user-request-time>{{duration .Group.QueueTimeout}}</max-user-request-time></floor-control-queue>
      {{- /* T15 to T17, T55, T56 and their counters are for broadcast bearers and pre-established sessions, which are not used. */}}
      {{- with .Group.Timers}}
      <fc-timers-counters>
        <T1-end-of-rtp-media>{{duration .EndOfMedia}}</T1-end-of-rtp-media>
        <T3-stop-talking-grace>{{duration .Grace}}</T3-stop-talking-grace>
        <T7-floor-idle>{{duration .Idle}}</T7-floor-idle>
        <T8-floor-revoke>{{duration .Revoke}}</T8-floor-revoke>
        <T11-end-of-RTP-dual>{{duration .EndOfMedia}}</T11-end-of-RTP-dual>
        <T12-stop-talking-dual>{{duration .StopTalking}}</T12-stop-talking-dual>
        <T15-conversation>PT30S</T15-conversation>
        <T16-map-group-to-bearer>PT0.5S</T16-map-group-to-bearer>
        <T17-unmap-group-to-bearer>PT0.2S</T17-unmap-group-to-bearer>
        <T20-floor-granted>{{duration .Granted}}</T20-floor-granted>
        <T55-connect>PT2S</T55-connect>
        <T56-disconnect>PT2S</T56-disconnect>
        <C7-floor-idle>{{.IdleRepeats}}</C7-floor-idle>
        <C17-unmap-group-to-bearer>3</C17-unmap-group-to-bearer>
        <C20-floor-granted>{{.GrantedMax}}</C20-floor-granted>
        <C55-connect>3</C55-connect>
        <C56-disconnect>3</C56-disconnect>
      </fc-timers-counters>
      {{- end}}
      {{- /* Each of these counts as true when it is left out. */}}
      <signalling-protection>
        <confidentiality-protection>false</confidentiality-protection>
        <integrity-protection>false</integrity-protection>
      </signalling-protection>
      <protection-between-mcptt-servers>
        <allow-signalling-protection>false</allow-signalling-protection>
        <allow-floor-control-protection>false</allow-floor-control-protection>
      </protection-between-mcptt-servers>
      <emergency-resource-priority>{{template "priority" index .Priorities "emergency"}}</emergency-resource-priority>
      <imminent-peril-resource-priority>{{template "priority" index .Priorities "imminent peril"}}</imminent-peril-resource-priority>
      <normal-resource-priority>{{template "priority" index .Priorities "routine"}}</normal-resource-priority>
    </on-network>
  </service-configuration-params>
</service-configuration-info>
