package gateway

import (
	"encoding/json"

	"go.uber.org/zap"

	"crosspatch/gateway/internal/cluster"
	"crosspatch/gateway/internal/store"
	"crosspatch/mcptt"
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

// keepCall runs on the core's goroutine. A call that ends because the gateway stops goes on at the next.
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

// serveSIP first signs in, in a cluster, the devices that the last gateway had, and then invites them back into their calls.
func (g *Gateway) serveSIP() error {
	if g.tenure == nil {
		g.sip.Serve()
		return nil
	}
	devices, err := g.store.Records(registrationKind)
	if err != nil {
		return err
	}
	calls, err := g.store.Records(callKind)
	if err != nil {
		return err
	}
	registrations := make(map[string]json.RawMessage, len(devices))
	for _, record := range devices {
		registrations[record.Name], _ = record.Value.(json.RawMessage) // as every record from the store is
	}
	ready := g.sip.Resume(registrations)
	g.sip.Serve()
	ready()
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
