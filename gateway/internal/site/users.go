package site

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"crosspatch/mapping"
	"crosspatch/mcptt"
	"crosspatch/mcptt/server"
)

// labPassword is the one in the example for the lab, which everybody can read.
const labPassword = "test"

type userSection struct {
	Place
	Name            string        `yaml:"name"`
	Password        string        `yaml:"password"`
	ID              string        `yaml:"id"`
	Alias           string        `yaml:"alias"`
	Agency          string        `yaml:"agency"`
	Priority        uint8         `yaml:"priority" range:"0..255"`
	MaxPriority     uint8         `yaml:"max_priority" range:"0..255"`
	Rights          []word        `yaml:"rights" oneof:"emergency alert peril private broadcast cancel control observe regroup discreet ambient order zones admin recordings"`
	Groups          []word        `yaml:"groups" ref:"group"`
	Affiliate       []word        `yaml:"affiliate" ref:"group"`
	MaxAffiliations int           `yaml:"max_affiliations" range:"0..10000"`
	ListenOnly      []word        `yaml:"listen_only" ref:"group"`
	Type            string        `yaml:"type"`
	Types           []pair        `yaml:"types" ref:"group keys"`
	Jurisdiction    word          `yaml:"jurisdiction"`
	Duty            *hoursSection `yaml:"duty"`
	EmergencyGroup  word          `yaml:"emergency_group" ref:"group"`
	ManualAnswer    bool          `yaml:"manual_answer"`
	MinimalFloor    bool          `yaml:"minimal_floor"`
	Limits          limitsSection `yaml:"limits"`
	Monitoring      []word        `yaml:"monitoring" ref:"group"`
	SetupTone       bool          `yaml:"setup_tone"`
	ReceiptStyle    mcptt.Style   `yaml:"receipt_style" oneof:"audible visual silent"`
	IncomingStyle   mcptt.Style   `yaml:"incoming_style" oneof:"audible visual silent"`
	AlertStyles     []word        `yaml:"alert_styles" oneof:"audible visual silent"`
	RadioIDs        []pair        `yaml:"radio_ids" values:"integer"`
}

type limitsSection struct {
	CallsPerDevice         int `yaml:"calls_per_device" range:"0..10000"`
	TransmissionsPerDevice int `yaml:"transmissions_per_device" range:"0..10000"`
	Calls                  int `yaml:"calls" range:"0..10000"`
	Transmissions          int `yaml:"transmissions" range:"0..10000"`
	PrivateCallsPerDevice  int `yaml:"private_calls_per_device" range:"0..10000"`
}

func (u *userSection) setDefaults() {
	u.Priority, u.SetupTone = mapping.OrdinaryPriority, true
	for _, name := range rightNames[:defaultRights] {
		u.Rights = append(u.Rights, word{text: name})
	}
}

// defaultRights is how many of rightNames a user has whose rights are not given.
const defaultRights = 4

var rightNames = strings.Fields("emergency alert peril private broadcast cancel control observe regroup discreet ambient order zones admin recordings")

// flags are in the order of rightNames.
func flags(r *mcptt.Rights) []*bool {
	return []*bool{
		&r.EmergencyCall, &r.EmergencyAlert, &r.ImminentPeril, &r.PrivateCall, &r.Broadcast, &r.CancelOthers, &r.ControlRadios,
		&r.Observe, &r.Regroup, &r.DiscreetListening, &r.AmbientListening, &r.OrderGroups, &r.DrawZones, &r.Administer, &r.Recordings,
	}
}

// RightNames lists rights as the site file names them.
func RightNames(rights mcptt.Rights) []string {
	names := []string{}
	for i, held := range flags(&rights) {
		if *held {
			names = append(names, rightNames[i])
		}
	}
	return names
}

// RightsOf lists the rights that a user's object gives, the default ones included.
func RightsOf(user Object) (names []string) {
	listed, given := user["rights"].([]any)
	if !given {
		return slices.Clone(rightNames[:defaultRights])
	}
	for _, name := range listed {
		if text, _ := name.(string); slices.Contains(rightNames, text) {
			names = append(names, text)
		}
	}
	return names
}

func rightsOf(names []word) (rights mcptt.Rights) {
	for i, held := range flags(&rights) {
		*held = slices.ContainsFunc(names, func(w word) bool { return w.text == rightNames[i] })
	}
	return rights
}

func (r *reader) readUsers(sections []userSection) {
	r.site.Directory.Users = make([]mcptt.User, 0, len(sections))
	for _, u := range sections {
		if u.ID == "" {
			continue
		}
		if u.has("max_priority") && u.MaxPriority < u.Priority {
			r.key(u.Place, "max_priority", fmt.Sprintf("max_priority %d is below the user's priority of %d", u.MaxPriority, u.Priority), "raise it, or lower priority")
		}
		user := r.userOf(u)
		r.site.Directory.Users, r.memberships[u.ID] = append(r.site.Directory.Users, user), user.Groups
		r.countMembers(user.Groups, 1)
		r.readAccount(u, user)
		for _, id := range u.RadioIDs {
			r.readRadioID(id, user)
		}
	}
}

func (r *reader) countMembers(groups []string, more int) {
	for _, id := range groups {
		r.site.Members[id] += more
	}
}

func (r *reader) userOf(u userSection) mcptt.User {
	user := mcptt.User{
		ID: u.ID, Alias: cmp.Or(u.Alias, u.Name), Agency: u.Agency, Rights: rightsOf(u.Rights), Groups: each(u.Groups, r.group),
		Priority: u.Priority, MaxPriority: max(u.MaxPriority, u.Priority), MaxAffiliations: u.MaxAffiliations,
		ListenOnly: each(u.ListenOnly, r.group), Type: u.Type, Jurisdiction: r.area(u.Jurisdiction), Duty: r.hours(u.Duty),
		EmergencyGroup: r.destination(u.EmergencyGroup), ManualAnswer: u.ManualAnswer, Limits: mcptt.Limits(u.Limits),
		AlertStyles: styles(u.AlertStyles),
		Preferences: mcptt.Preferences{Monitoring: each(u.Monitoring, r.group), NoSetupTone: !u.SetupTone, Receipt: u.ReceiptStyle, Incoming: u.IncomingStyle},
	}
	if len(u.Types) > 0 {
		user.Types = map[string]string{}
	}
	for _, row := range u.Types {
		id := r.group(word{row.key, row.line})
		if _, twice := user.Types[id]; twice && id != "" {
			r.at(row.line, fmt.Sprintf("%s is given two types on %s", u.Name, row.key), "keep one")
		}
		user.Types[id] = row.value
	}
	user.AutoAffiliate = r.affiliationsOf(u, user)
	return user
}

func (r *reader) affiliationsOf(u userSection, user mcptt.User) []string {
	groups, key := user.Groups, "max_affiliations"
	if u.has("affiliate") {
		groups, key = each(u.Affiliate, r.group), "affiliate"
		sorted := slices.Sorted(slices.Values(user.Groups))
		for _, id := range groups {
			if _, member := slices.BinarySearch(sorted, id); !member {
				r.key(u.Place, key, fmt.Sprintf("%s is not a member of %s", u.Name, id), "add the group to the user's groups")
			}
		}
	}
	if u.MaxAffiliations > 0 && len(groups) > u.MaxAffiliations {
		r.key(u.Place, key, fmt.Sprintf("signing in would affiliate %s to more groups than the limit of %d", u.Name, u.MaxAffiliations),
			"list fewer under affiliate, or raise max_affiliations")
	}
	return groups
}

func (r *reader) readAccount(u userSection, user mcptt.User) {
	listeners := append(r.site.addresses(), r.site.HTTP.Address)
	public := slices.IndexFunc(listeners, func(a netip.AddrPort) bool { return a.IsValid() && !a.Addr().IsLoopback() })
	account := server.Account{Name: u.Name, Password: server.HashPassword(u.Name, r.site.Domain, u.Password), User: user, MinimalFloor: u.MinimalFloor}
	switch signsIn := u.Password != "" || r.site.SignIn.elsewhere(); {
	case !signsIn && len(u.RadioIDs) == 0:
		r.key(u.Place, "password", u.Name+" has no password and no radio, and so could never take part", "add password, or radio_ids")
	case strings.HasPrefix(u.Password, "$digest$") && account.Password != u.Password:
		r.key(u.Place, "password", u.Name+"'s hashed password is damaged", "make it again with: crosspatch password "+u.Name+"@"+r.site.Domain)
	case public >= 0 && account.HasPassword(labPassword):
		r.key(u.Place, "password", fmt.Sprintf("%s has the lab password, and the gateway listens on %s", u.Name, listeners[public]),
			"choose another password, or listen on 127.0.0.1")
	case signsIn:
		r.signsIn[user.ID] = true
		r.site.Accounts = append(r.site.Accounts, account)
	}
	if u.Password != "" && !strings.HasPrefix(account.Password, "$digest$"+r.site.Domain+"$") {
		r.warnings = append(r.warnings, u.Name+"'s password was hashed for another domain, so it does not work for SIP; set it again")
	}
}
