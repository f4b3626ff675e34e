package gateway

import (
	"encoding/json"

	"go.uber.org/zap"

	"crosspatch/gateway/internal/cluster"
	"crosspatch/gateway/internal/site"
	"crosspatch/gateway/internal/store"
	"crosspatch/mcptt"
	"crosspatch/mcptt/server"
)

// This file keeps what only a cluster needs in the store, and takes it up again: registrations and running calls.

const (
	registrationKind = "registration"
	callKind         = "call"
)

// tenure is a gateway's turn as the active member of a cluster.
type tenure struct {
	*member
	fence *cluster.Fence
}

// keepRegistration is for [server.Config.Keep], and so is nil for a single gateway.
func (g *Gateway) keepRegistration() func(string, json.RawMessage) {
	if g.tenure == nil {
		return nil
	}
	return func(name string, registration json.RawMessage) {
		g.store.Keep(store.Record{Kind: registrationKind, Name: name, Value: registration})
	}
}

// keepCall runs in the core's turn. A call that ends because the gateway stops goes on at the next.
func (g *Gateway) keepCall(notice mcptt.Notice) {
	switch n := notice.(type) {
	case mcptt.CallStarted:
		if call := n.Call; !mcptt.IsPrivate(call.Group) && !call.Broadcast {
			g.store.Keep(store.Record{Kind: callKind, Name: call.Group, Value: mcptt.SavedUser{ID: call.Caller.ID, Alias: call.Caller.Alias, Agency: call.Caller.Agency}})
		}
	case mcptt.CallEnded:
		if !mcptt.IsPrivate(n.Group) && n.Reason != mcptt.EndShutdown {
			g.store.Keep(store.Record{Kind: callKind, Name: n.Group})
		}
	}
}

// syncCore is sync for those who are told of a decision before the core has handed it to the store.
func (g *Gateway) syncCore() {
	_ = g.engine.Inspect(func(*mcptt.Core) {}, nil) // it fails only when the gateway is stopping
	g.sync()
}

func (g *Gateway) registrations() (map[string]json.RawMessage, error) {
	devices, err := g.store.Records(registrationKind)
	registrations := make(map[string]json.RawMessage, len(devices))
	for _, record := range devices {
		registrations[record.Name], _ = record.Value.(json.RawMessage) // as every record from the store is
	}
	return registrations, err
}

// resetConnections brings back the clients whose connection went with the last gateway's machine.
func (g *Gateway) resetConnections(s *site.Site) error {
	if g.tenure == nil {
		return nil
	}
	registrations, err := g.registrations()
	server.ResetConnections(registrations, s.SIP.Address, s.SIPTLS.Address)
	return err
}

// serveSIP first signs in, in a cluster, the devices that the last gateway had, and then invites them back into their calls.
func (g *Gateway) serveSIP() error {
	if g.tenure == nil {
		g.sip.Serve()
		return nil
	}
	registrations, err := g.registrations()
	if err != nil {
		return err
	}
	calls, err := g.store.Records(callKind)
	if err != nil {
		return err
	}
	ready := g.sip.Resume(registrations)
	defer ready()
	g.sip.Serve()
	for _, record := range calls {
		call := mcptt.Resume{Group: record.Name}
		err := record.Decode(&call.Caller)
		if err == nil {
			err = g.engine.Submit(call)
		}
		if err != nil {
			g.monitor.Log.Info("a call was not taken over", zap.Error(err))
			g.store.Keep(store.Record{Kind: callKind, Name: record.Name})
		}
	}
	return nil
}
