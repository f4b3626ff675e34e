package gateway

import (
	"errors"
	"fmt"
	"slices"

	"go.uber.org/zap"

	"crosspatch/gateway/internal/bridge"
	"crosspatch/gateway/internal/directory"
	"crosspatch/gateway/internal/monitor"
	"crosspatch/gateway/internal/site"
	"crosspatch/gateway/internal/store"
	"crosspatch/lmr"
	"crosspatch/mcptt"
)

// Reload reads the site file again, and drops no call. On an error the old site stays, and the log says why.
func (g *Gateway) Reload() error {
	_, err := g.reload(store.Entry{})
	if err != nil {
		g.store.Note(store.Entry{Action: "reload", Refused: true})
	}
	return err
}

func (g *Gateway) reload(by store.Entry) (entries []store.Entry, err error) {
	g.reloading.Lock()
	defer g.reloading.Unlock()
	if g.path == "" {
		return nil, errors.New("this gateway was not started from a file")
	}
	if g.certificate != nil {
		g.certificate.Reload()
	}
	s, err := LoadSite(g.path)
	if err == nil {
		err = checkAuthorities(s.site)
	}
	if err == nil {
		entries, err = g.directory.Reload(s.file, by)
	}
	if err != nil {
		g.monitor.Log.Error("reload refused: the old site stays", zap.Error(err))
		return nil, err
	}
	if g.keepRunningCopy(s.text); g.tenure != nil {
		g.tenure.site.Store(s)
	}
	g.monitor.Log.Info("reloaded", zap.Int("changes", len(entries)-1))
	return entries, nil
}

// changer puts the directory's changes into effect.
type changer struct{ *Gateway }

func (g changer) InUse() (groups []string) {
	_ = g.engine.Inspect(func(core *mcptt.Core) { groups = core.InUse() }, nil) // Configure fails too if it has stopped
	return groups
}

func (g changer) Configure(s *directory.Snapshot, publish func()) error {
	if g.plane.Configure(s.Voice); g.recorder != nil {
		g.recorder.Configure(s.Recording)
	}
	err := g.engine.Inspect(func(*mcptt.Core) {
		publish()
		for id := range s.Closed() {
			g.monitor.Conceal(id)
		}
	}, mcptt.Configure{Directory: s.Directory})
	if err != nil {
		return err
	}
	before, links := g.bridge.Links(), make([]bridge.Settings, len(s.Links))
	for i, link := range s.Links {
		links[i] = link.Settings
	}
	if err := g.bridge.Configure(s.Identities, links); err != nil {
		if failed, found := errors.AsType[bridge.LinkError](err); found {
			field, what, cure := cannotOpen(failed.Link, failed.Err)
			return site.Problems{{Object: site.Key{Kind: site.Links, Name: failed.Link}, Field: field, What: what, Cure: cure}}
		}
		return err
	}
	g.sip.SetAccounts(s.Accounts)
	for _, old := range before {
		if !slices.ContainsFunc(links, func(l bridge.Settings) bool { return l.Name == old.Name }) {
			g.monitor.ForgetLink(old.Name)
			g.store.Keep(store.Record{Kind: muteKind, Name: old.Name})
		}
	}
	g.reportConflicts(s)
	return g.configurePeers(s.Site)
}

func cannotOpen(link string, err error) (key, what, cure string) {
	if mistake, ok := errors.AsType[lmr.SettingError](err); ok {
		return mistake.Key, fmt.Sprintf("link %s: %s: %s", link, mistake.Key, mistake.Problem), mistake.Cure
	}
	return "name", fmt.Sprintf("link %s cannot be opened: %v", link, err), "check its settings"
}

// mostAnnounced keeps a large import from pushing emergencies out of the event stream.
const mostAnnounced = 100

func (g changer) Announce(entries []store.Entry) {
	if len(entries) > mostAnnounced {
		entries = []store.Entry{{Action: "change"}}
	}
	for _, e := range entries {
		g.feed.Publish(e, nil)
	}
}

// reportConflicts keeps names out of the alarm, which anyone can read.
func (g *Gateway) reportConflicts(s *directory.Snapshot) {
	if conflicts := s.Conflicts(); len(conflicts) > 0 {
		g.monitor.Raise("", monitor.SiteConflict, "the site file was changed where live edits stand, and those hold; the log lists them", zap.Error(conflicts))
	} else {
		g.monitor.Clear("", monitor.SiteConflict)
	}
}
