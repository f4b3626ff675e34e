package site

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"crosspatch/lmr"
	"crosspatch/mapping"
	"crosspatch/mcptt"
	"crosspatch/mcptt/server"
)

// labPassword is the one in the example for the lab, which everybody can read.
const labPassword = "test"

type userSection struct {
	Place
	Name            string `yaml:"name"`
	Password        string `yaml:"password"`
	ID              string `yaml:"id"`
	Alias           string `yaml:"alias"`
	Agency          string `yaml:"agency"`
	Priority        uint8  `yaml:"priority" range:"0..255"`
	MaxPriority     uint8  `yaml:"max_priority" range:"0..255"`
	Rights          []word `yaml:"rights" oneof:"emergency alert private cancel control"`
	Groups          []word `yaml:"groups"`
	Affiliate       []word `yaml:"affiliate"`
	MaxAffiliations int    `yaml:"max_affiliations" range:"0..10000"`
	RadioIDs        []pair `yaml:"radio_ids"`
}

func (u *userSection) setDefaults() {
	u.Priority, u.Rights = mapping.OrdinaryPriority, []word{{text: "emergency"}, {text: "alert"}, {text: "private"}}
}

func (r *reader) readUsers(sections []userSection) {
	taken := map[string]int{}
	for _, u := range sections {
		if !r.named(u.Place, "user", u.Name, taken) {
			continue
		}
		may := func(right string) bool {
			return slices.ContainsFunc(u.Rights, func(w word) bool { return w.text == right })
		}
		user := mcptt.User{
			ID: r.uri(u.Place, "id", u.ID, u.Name), Alias: cmp.Or(u.Alias, u.Name), Agency: u.Agency,
			Priority: u.Priority, MaxPriority: max(u.MaxPriority, u.Priority), MaxAffiliations: u.MaxAffiliations,
			Rights: mcptt.Rights{
				EmergencyCall: may("emergency"), EmergencyAlert: may("alert"), CancelOthers: may("cancel"),
				PrivateCall: may("private"), ControlRadios: may("control"),
			},
			Groups: r.groups(u.Groups),
		}
		r.unique(u.Place, "id", "the ID "+user.ID, taken)
		if u.has("max_priority") && u.MaxPriority < u.Priority {
			r.key(u.Place, "max_priority", fmt.Sprintf("max_priority %d is below the user's priority of %d", u.MaxPriority, u.Priority), "raise it, or lower priority")
		}
		user.AutoAffiliate = r.affiliationsOf(u, user)
		r.site.Users = append(r.site.Users, user)
		r.readAccount(u, user)
		for _, id := range u.RadioIDs {
			r.readRadioID(id, user)
		}
	}
}

func (r *reader) affiliationsOf(u userSection, user mcptt.User) []string {
	groups, key := user.Groups, "max_affiliations"
	if u.has("affiliate") {
		groups, key = r.groups(u.Affiliate), "affiliate"
	}
	for _, id := range groups {
		if !slices.Contains(user.Groups, id) {
			r.key(u.Place, key, fmt.Sprintf("%s is not a member of %s", u.Name, id), "add the group to the user's groups")
		}
	}
	if u.MaxAffiliations > 0 && len(groups) > u.MaxAffiliations {
		r.key(u.Place, key, fmt.Sprintf("signing in would affiliate %s to %d groups, and the limit is %d", u.Name, len(groups), u.MaxAffiliations),
			"list fewer under affiliate, or raise max_affiliations")
	}
	return groups
}

func (r *reader) readAccount(u userSection, user mcptt.User) {
	listeners := []netip.AddrPort{r.site.SIP.Address, r.site.HTTP.Address}
	public := slices.IndexFunc(listeners, func(a netip.AddrPort) bool { return a.IsValid() && !a.Addr().IsLoopback() })
	switch {
	case u.Password == "" && len(u.RadioIDs) == 0:
		r.key(u.Place, "password", u.Name+" has no password and no radio, and so could never take part", "add password, or radio_ids")
	case u.Password == labPassword && public >= 0:
		r.key(u.Place, "password", fmt.Sprintf("%s has the lab password, and the gateway listens on %s", u.Name, listeners[public]),
			"choose another password, or listen on 127.0.0.1")
	case u.Password != "":
		r.site.Accounts = append(r.site.Accounts, server.Account{Name: u.Name, Password: u.Password, User: user})
	}
}

var systems = []string{string(lmr.P25), string(lmr.TETRA), string(lmr.Analog)}

func (r *reader) readRadioID(id pair, user mcptt.User) {
	switch {
	case !slices.Contains(systems, id.key):
		r.at(id.line, fmt.Sprintf("%q is not a radio system", id.key), suggest(id.key, systems))
	case strings.Contains(id.value, "-"):
		r.at(id.line, "a user has one ID on each system", "put ranges under radios")
	default:
		r.mapRadios(id.line, lmr.System(id.key), id.value, user)
	}
}

type radioSection struct {
	Place
	System lmr.System `yaml:"system" oneof:"p25 tetra analog"`
	IDs    word       `yaml:"ids"`
	User   string     `yaml:"user"`
	Alias  string     `yaml:"alias"`
	Agency string     `yaml:"agency"`
	Groups []word     `yaml:"groups"`
}

func (r *reader) readRadios(sections []radioSection) {
	for _, radio := range sections {
		if !radio.has("system") || !radio.has("ids") {
			r.at(radio.line, "a radio needs a system and ids", "write it like {system: p25, ids: 1234567, alias: Engine 5}")
			continue
		}
		user := mcptt.User{Alias: radio.Alias, Agency: radio.Agency}
		if radio.User != "" {
			user.ID = r.uri(radio.Place, "user", radio.User, "unit-"+mapping.Placeholder)
		}
		if slices.ContainsFunc(r.site.Users, func(u mcptt.User) bool { return u.ID == user.ID }) {
			r.key(radio.Place, "user", user.ID+" is one of the users", "give the ID under that user's radio_ids")
		}
		if radio.has("groups") {
			user.Groups = r.groups(radio.Groups)
		}
		if radio.System != "" {
			r.mapRadios(radio.IDs.line, radio.System, radio.IDs.text, user)
		}
	}
}

func (r *reader) mapRadios(line int, system lmr.System, text string, user mcptt.User) {
	bounds := mapping.UnitRange(system)
	if ids, ok := parseRange(text, bounds); !ok {
		r.at(line, fmt.Sprintf("%q is out of range for %s unit IDs", text, system), fmt.Sprintf("use a number, or a range like 1000-1999, within %v", bounds))
	} else if err := r.site.Identities.Add(system, ids, user); err != nil {
		r.at(line, err.Error(), "give each radio one user, and each user one radio on a system")
	}
}
