package api

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"crosspatch/gateway/internal/directory"
	"crosspatch/gateway/internal/site"
	"crosspatch/lmr"
)

// This file says who may read and change which objects.

func readers(kind site.Kind) rights {
	switch kind {
	case site.Areas, site.Zones:
		return rights{"admin", "zones", "observe"}
	case site.Presets:
		return rights{"admin", "regroup"}
	}
	return administrators
}

func writers(kind site.Kind) rights {
	if kind == site.Zones {
		return rights{"admin", "zones"}
	}
	return administrators
}

func (c *caller) reads(kind site.Kind, o site.Object) bool {
	agency := c.site.AgencyOf(kind, o)
	switch {
	case c.needs(readers(kind)) != nil || c.hidden(c.site.Subject(kind, o)):
		return false
	case kind == site.Agencies:
		return c.Commands(site.Text(o, "name"))
	case agency == "" && (kind == site.Areas || kind == site.Presets): // every agency can use them
		return true
	}
	return c.Commands(agency)
}

func forbidden(key site.Key, field, message string) error {
	return wrongField(http.StatusForbidden, field, fmt.Sprintf("%s (%s)", message, key))
}

// mayHold is asked of an object both as it was and as it would be.
func (p *planner) mayHold(key site.Key, o site.Object) error {
	agency, field := p.site.AgencyOf(key.Kind, o), "agency"
	switch key.Kind {
	case site.Agencies:
		field = "parent"
	case site.Zones:
		if field = "group"; p.site.Group(site.Text(o, field)) == nil {
			return nil // checkReferences sees to it
		}
	case site.Areas:
		if o["dispatcher"] != nil || o["group"] != nil {
			return p.needsTop("change an area that has a dispatcher or a group, since it routes every agency's calls")
		}
	case site.Users:
		held := site.RightNames(p.User.Rights)
		if beyond := slices.DeleteFunc(site.RightsOf(o), func(right string) bool { return slices.Contains(held, right) }); len(beyond) > 0 {
			return forbidden(key, "rights", "you may not make or change a user with rights that you lack: "+strings.Join(beyond, ", "))
		}
	}
	if !p.commands(agency) {
		return forbidden(key, field, "it is outside your agency")
	}
	return nil
}

func (p *planner) commands(agency string) bool { return p.Commands(agency) || p.newAgencies[agency] }

// mayChange holds the rules that depend on what changes. Either object may be nil.
func (p *planner) mayChange(key site.Key, old, wanted site.Object) error {
	switch key.Kind {
	case site.Links:
		return p.mayChangeLink(key, old, wanted)
	case site.Agencies:
		// Listing an agency, or unlisting one, moves whatever already names it.
		if old == nil && !p.commands(key.Name) && p.agencyInUse(key.Name) {
			return forbidden(key, "name", "it is outside your agency")
		}
		if wanted == nil && p.agencyInUse(key.Name) {
			return wrongField(http.StatusConflict, "name", "the agency still has users, groups or other things; move or remove them first")
		}
	case site.Radios:
		if old == nil {
			return p.mayClaim(key, "ids", site.Text(wanted, "system"), site.Text(wanted, "ids"))
		}
	case site.Users:
		if key.Name == p.name && wanted != nil && !slices.Contains(site.RightsOf(wanted), "admin") {
			return wrongField(http.StatusConflict, "rights", "this would lock you out; have another administrator take your admin right")
		}
		if key.Name == p.name && wanted == nil {
			return wrongField(http.StatusConflict, "name", "this would lock you out; have another administrator remove you")
		}
		had, _ := old["radio_ids"].(site.Object)
		has, _ := wanted["radio_ids"].(site.Object)
		for _, system := range directory.DifferingKeys(had, has) {
			id, _ := has[system].(json.Number)
			if err := p.mayClaim(key, "radio_ids", system, id.String()); err != nil {
				return err
			}
		}
	}
	return nil
}

func (p *planner) mayChangeLink(key site.Key, old, wanted site.Object) error {
	mapping := func(key string) bool { return key == "talkgroups" || key == "group" || key == "default_group" }
	if len(slices.DeleteFunc(directory.DifferingKeys(old, wanted), mapping)) == 0 {
		return nil
	}
	what := "change more of a link than its mapping"
	if old == nil {
		what = "make a link"
	} else if wanted == nil {
		what = "remove a link"
	}
	if err := p.needsTop(what + ", since a link names devices and addresses"); err != nil {
		return err
	}
	if slices.ContainsFunc(site.References(key.Kind, old), func(r site.Reference) bool { return r.Refers == "group" && p.hidden(r.Name) }) {
		return forbidden(key, "name", "you may not "+what+" while it carries a part of the site that you may not see; ask an administrator who may")
	}
	return nil
}

// mayTakeID refuses an ID that the site's parser finds free, but that would take over a regroup or another agency's radio.
func (p *planner) mayTakeID(key site.Key, old, wanted site.Object) error {
	id := p.site.Subject(site.Groups, wanted) // users and presets get their IDs as groups do
	if !slices.Contains([]site.Kind{site.Users, site.Groups, site.Presets}, key.Kind) || (old != nil && p.site.Subject(site.Groups, old) == id) {
		return nil
	}
	if slices.Contains(p.temporary, id) {
		return wrongField(http.StatusConflict, "id", id+" is taken")
	}
	if agency, known := p.agencyNamed(site.Reference{Refers: "user", Name: id}); known && !p.commands(agency) {
		return wrongField(http.StatusConflict, "id", id+" is taken")
	}
	return nil
}

// mayClaim keeps a single ID, which wins over a range, from taking a radio out of another agency's.
func (p *planner) mayClaim(key site.Key, field, system, text string) error {
	id, single := site.UnitID(text)
	if owner, listed := p.site.Identities.User(lmr.System(system), id); single && listed && !p.commands(owner.Agency) {
		return forbidden(key, field, "radio "+strconv.Itoa(int(id))+" is outside your agency")
	}
	return nil
}

func (p *planner) agencyInUse(name string) bool {
	if p.agenciesInUse == nil {
		p.agenciesInUse = map[string]bool{}
		for _, kind := range []site.Kind{site.Users, site.Groups, site.Areas, site.Presets, site.Radios, site.Links} {
			for _, object := range p.site.Names(kind) {
				p.agenciesInUse[site.Text(p.site.Object(site.Key{Kind: kind, Name: object}), "agency")] = true
			}
		}
	}
	return p.agenciesInUse[name]
}

// checkReferences lets an object keep what it names, but newly name only what the caller commands. A closed group is
// answered for here, in the same words as one that does not exist.
func (p *planner) checkReferences(key site.Key, old, wanted site.Object) error {
	had := map[site.Reference]bool{}
	for _, ref := range site.References(key.Kind, old) {
		// One who is a member already may be given any other tie to that group.
		if had[ref] = true; key.Kind == site.Users && ref.Field == "groups" {
			had[site.Reference{Refers: ref.Refers, Name: ref.Name}] = true
		}
	}
	for _, ref := range site.References(key.Kind, wanted) {
		if had[ref] || had[site.Reference{Refers: ref.Refers, Name: ref.Name}] {
			continue
		}
		agency, known := p.agencyNamed(ref)
		switch {
		case !known && ref.Refers == "group" && (!p.newGroups[ref.Name] || p.hidden(ref.Name)):
			return site.Problems{{Object: key, Field: ref.Field, What: fmt.Sprintf("there is no group %q", ref.Name), Cure: "check its spelling"}}
		case known && !p.commands(agency):
			return forbidden(key, ref.Field, ref.Name+" is outside your agency")
		}
	}
	return nil
}

func (p *planner) agencyNamed(ref site.Reference) (agency string, known bool) {
	if ref.Refers == "user" {
		if agency, known = p.site.UserAgency(ref.Name); known {
			return agency, true
		}
		for _, system := range []lmr.System{lmr.P25, lmr.TETRA, lmr.Analog} {
			if id, found := p.site.Identities.Address(system, ref.Name); found {
				radio, _ := p.site.Identities.User(system, id)
				return radio.Agency, radio.Agency != ""
			}
		}
		return "", false
	}
	if g := p.site.Group(ref.Name); g != nil {
		return g.Agency, !p.hidden(ref.Name)
	}
	// The core itself keeps a preset, and the local dispatcher, to those whom they serve.
	destination := p.site.PresetIDs[ref.Name] != "" || p.groupID(ref.Name) == p.site.Directory.Service.LocalDispatcher
	return p.User.Agency, destination && ref.Field == "emergency_group"
}
