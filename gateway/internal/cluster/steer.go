package cluster

import (
	"context"
	"fmt"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go/jetstream"
)

const leaderUnplaced = "JetStream's leader has yet to move"

// steer keeps an election out of a takeover. The witness is the best place, since a handover then moves nothing.
// Reads need the leader of JetStream as a whole too, which only the system account may move.
func (b *bus) steer(ctx context.Context) (leader, trouble string) {
	stream, err := b.js.Stream(ctx, b.streamName())
	if err != nil {
		return "", errNoQuorum.Error()
	}
	info := stream.CachedInfo()
	group := info.Cluster
	if group == nil {
		return "", ""
	}
	if b.server != nil && b.moveLeaders(ctx, group) {
		return group.Leader, leaderUnplaced
	}
	for _, replica := range group.Replicas {
		if fallenBehind(replica) {
			return group.Leader, fmt.Sprintf("JetStream on %s does not keep up; its disk may be full", replica.Name)
		}
	}
	if len(group.Replicas)+1 < info.Config.Replicas {
		return group.Leader, "the bucket has lost one of its copies"
	}
	return group.Leader, ""
}

// fallenBehind allows for the writes that are on their way. A server whose disk has filled turns JetStream off until it
// is restarted, and goes on passing beats.
func fallenBehind(replica *jetstream.PeerInfo) bool {
	const silence, lag = 3 * time.Second, 100
	return replica.Offline || replica.Active > silence || (!replica.Current && (replica.Active == 0 || replica.Lag > lag))
}

// moveLeaders reports whether one is out of place.
func (b *bus) moveLeaders(ctx context.Context, group *jetstream.ClusterInfo) bool {
	best := Member{}
	for _, m := range b.settings.Members {
		fit := m.Name == group.Leader
		for _, replica := range group.Replicas {
			fit = fit || (replica.Name == m.Name && replica.Current && !replica.Offline && replica.Active < 2*time.Second)
		}
		if fit && m.Name != b.settings.Member && (best.Name == "" || m.Witness || (m.Name == group.Leader && !best.Witness)) {
			best = m
		}
	}
	move := encode(server.JSApiLeaderStepdownRequest{Placement: &server.Placement{Preferred: best.Name}})
	switch {
	case best.Name == "":
	case group.Leader != best.Name:
		_, _ = b.conn.RequestWithContext(ctx, fmt.Sprintf(server.JSApiStreamLeaderStepDownT, b.streamName()), move) // the next look tells
	case b.server.JetStreamIsLeader():
		_, _ = b.system.RequestWithContext(ctx, server.JSApiLeaderStepDown, move)
	default:
		return false
	}
	return true
}
