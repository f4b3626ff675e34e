package hwtests

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"crosspatch/gateway"
	"crosspatch/hwtests/internal/rig"
	"crosspatch/lmr"
)

// SimOptions shape [Sim].
type SimOptions struct {
	Session
	// Kind is one of [SimKinds]. With a Site it is the name, or the kind, of the link to face.
	Kind string
	// Site may be nil. Then Listen is the simulator's address, Gateway the link's, and Device the name of the
	// pseudo-terminal of a wired kind. Each has a default.
	Site                    *gateway.Site
	Listen, Gateway, Device string
	// Talk is how the simulated radio identifies itself. Where the link carries them, Talkgroup defaults to the link's
	// first, and Talker to 1234567.
	Talk lmr.Talk
}

// SimKinds lists the kinds of simulator, each with what it plays.
func SimKinds() (kinds [][2]string) {
	for _, f := range rig.FarEnds {
		kinds = append(kinds, [2]string{f.Name, f.Plays})
	}
	return kinds
}

// Sim plays the far end of a link, prints what it hears, and carries out the session's commands.
func Sim(ctx context.Context, options SimOptions) error {
	o, err := newOperator(options.Session, options.Kind)
	if err != nil {
		return err
	}
	link, err := options.link(o)
	if err != nil {
		return err
	}
	settings, err := rig.Facing(link.Settings, link.Talkgroups)
	if err != nil {
		return err
	}
	s := &simOperator{operator: o, traits: link.Settings.Traits()}
	if s.next.Talk = options.Talk; s.traits.Talkgroups {
		s.next.Talk.Talkgroup = cmp.Or(options.Talk.Talkgroup, link.Talkgroups[0])
	}
	if s.traits.Emergency {
		s.next.Talk.Talker = cmp.Or(options.Talk.Talker, engine5)
	}
	if err := s.check(s.next.Talk); err != nil {
		return err
	}
	if s.radio, err = rig.NewRadio(settings); err != nil {
		return err
	}
	defer alongside(func() { _ = s.radio.Close() }, s.recordHearings, s.reportLink, s.takeMessages)()
	return o.run(ctx, s.commandList())
}

// link is the gateway's link that the simulator faces.
func (options SimOptions) link(o *operator) (gateway.SiteLink, error) {
	if options.Site != nil {
		links := options.Site.Links()
		for _, matches := range []func(gateway.SiteLink) bool{
			func(l gateway.SiteLink) bool { return l.Name == options.Kind }, func(l gateway.SiteLink) bool { return l.Kind == options.Kind },
		} {
			if i := slices.IndexFunc(links, matches); i >= 0 {
				return links[i], nil
			}
		}
		return gateway.SiteLink{}, fmt.Errorf("the site has no link with the name or the kind %q", options.Kind)
	}
	far, err := rig.FindFarEnd(options.Kind)
	if err != nil {
		return gateway.SiteLink{}, err
	}
	far.Ours, far.Theirs = cmp.Or(options.Gateway, far.Ours), cmp.Or(options.Listen, far.Theirs)
	mapped := "group: fire1"
	if far.Talkgroups {
		mapped = fmt.Sprintf("talkgroups: {%d: fire1}", cmp.Or(options.Talk.Talkgroup, demoTalkgroup))
	}
	stanza := fmt.Sprintf("{name: %s, %s, %s}", far.Name, far.Wiring(cmp.Or(options.Device, filepath.Join(os.TempDir(), "crosspatch-"+far.Name))), mapped)
	site, err := gateway.ParseSite("the simulated link", []byte("domain: example.org\ngroups: [{name: fire1}]\nlinks: ["+stanza+"]"))
	if err != nil {
		return gateway.SiteLink{}, err
	}
	o.report("plays %s, for the link %s", far.Plays, stanza)
	return site.Links()[0], nil
}
