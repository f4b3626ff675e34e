package admin

import (
	"fmt"
	"net/url"
	"strings"

	"github.com/spf13/cobra"

	"crosspatch/cmd/crosspatch/internal/cli"
)

// verb is a command that makes one request. Its arguments in capitals fill the route's path, in order, and those that
// are left over are sent under their own names.
type verb struct {
	parent, use, short, route string
	// columns are the fields of a table, each as path or HEADING:path. With none, the answer is printed as YAML.
	columns string
}

const (
	groupColumns     = "GROUP:name|id alias priority receivers CALL:call.class TALKER:call.talker EMERGENCY:emergencies.user ALERTS:alerts.user patch"
	standingColumns  = "kind group user LATITUDE:user.location.latitude LONGITUDE:user.location.longitude zone unverified since"
	recordingColumns = "id started ended GROUP:group_alias|callee talker FROM:path.from emergency encrypted state"
	changeColumns    = "action target detail"
)

var linksVerb = verb{"", "links", "List the links as they are now", "GET /status/links", "LINK:name state receive transmit kind"}

func adminVerbs() []verb {
	verbs := []verb{linksVerb}
	for _, kind := range [][3]string{
		{"users", "the users", "name alias agency priority groups rights"}, {"groups", "the groups' settings", "name alias agency kind priority closed"},
		{"agencies", "the agencies", "name parent rank"}, {"areas", "the areas", "name agency radius dispatcher group"},
		{"zones", "the hazard zones", "name group radius dispatchers"}, {"presets", "the preset regroups", "name agency groups users area radius"},
		{"sites", "the remote sites", "name networks max_legs"}, {"radios", "the radios' names", "name alias agency groups"},
		{"links", "the links' settings", "name kind agency group talkgroups"},
	} {
		name, path := kind[0], "/"+kind[0]+"/{name}"
		list := verb{name, "list [removed=true]", "List " + kind[1], "GET /" + name, kind[2] + " owner"}
		if name != "links" {
			verbs = append(verbs, verb{"", name, list.short, list.route, list.columns})
		}
		verbs = append(verbs, list, verb{name, "get NAME", "Print one", "GET " + path, ""},
			verb{name, "add NAME [KEY=VALUE...]", "Make one", "POST /" + name, ""},
			verb{name, "set NAME [KEY=VALUE...]", "Change some of its keys", "PATCH " + path, ""},
			verb{name, "replace NAME [KEY=VALUE...]", "Replace it with an edited copy of what get printed", "PUT " + path, ""},
			verb{name, "remove NAME", "Remove it", "DELETE " + path, ""},
			verb{name, "revert NAME", "Go back to the site file's version", "POST " + path + "/revert", ""})
	}
	for _, name := range []string{"service", "priorities", "statuses", "recording"} {
		verbs = append(verbs, verb{"", name, "Print the site's " + name + " keys", "GET /" + name, ""},
			verb{name, "set [KEY=VALUE...]", "Change some of them", "PATCH /" + name, ""},
			verb{name, "revert", "Go back to the site file's version", "POST /" + name + "/revert", ""})
	}
	return append(verbs, actionVerbs...)
}

var actionVerbs = []verb{
	{"groups", "add-member NAME USER", "Make a user a member", "PUT /groups/{name}/members/{user}", ""},
	{"groups", "remove-member NAME USER", "End a user's membership", "DELETE /groups/{name}/members/{user}", ""},
	{"groups", "rekey NAME", "Withdraw its off-network key", "POST /groups/{name}/rekey", ""},
	{"presets", "activate NAME", "Make its temporary group", "POST /presets/{name}/activate", ""},
	{"", "status", "List the groups as they are now", "GET /status/groups", groupColumns},
	{"status", "get GROUP", "Print a group's call, members and affiliations", "GET /status/groups/{group}", ""},
	{"", "calls", "List the calls", "GET /calls", "id group class priority caller callee talker queue waiting started"},
	{"calls", "end GROUP", "End a call", "DELETE /calls/{group}", ""},
	{"calls", "proceed GROUP", "Let your waiting call go ahead", "POST /calls/{group}/proceed", ""},
	{"", "emergencies", "List the emergencies and imminent perils", "GET /emergencies", standingColumns},
	{"emergencies", "raise GROUP [peril=true] [alert=true]", "Raise one", "POST /emergencies", ""},
	{"emergencies", "cancel GROUP [peril=true]", "Cancel one", "DELETE /emergencies/{group}", ""},
	{"", "alerts", "List the alerts", "GET /alerts", standingColumns},
	{"alerts", "raise GROUP", "Raise one", "POST /alerts", ""},
	{"alerts", "cancel GROUP [user=NAME] [zone=NAME]", "Cancel one", "DELETE /alerts/{group}", ""},
	{"", "regroups", "List the temporary groups", "GET /regroups", "id alias priority GROUPS:regroup.groups USERS:regroup.users creator"},
	{"regroups", "add ID [groups=A,B] [users=A,B] [KEY=VALUE...]", "Patch groups, or regroup users", "POST /regroups", ""},
	{"regroups", "remove ID", "Tear one down", "DELETE /regroups/{group}", ""},
	{"", "devices", "List the devices and radios", "GET /devices", "id users state online link site emergency"},
	{"devices", "stun ID", "Disable one until it is revived", "POST /devices/{device}/stun", ""},
	{"devices", "kill ID", "Disable one for ever", "POST /devices/{device}/kill", ""},
	{"devices", "revive ID", "End a stun", "POST /devices/{device}/revive", ""},
	{"", "listen USER", "Have your devices listen discreetly to a user", "PUT /listening/{user}", ""},
	{"", "unlisten USER", "Stop listening to a user", "DELETE /listening/{user}", ""},
	{"", "send TO [text=TEXT] [status=NUMBER] [order=ORDER]", "Send a message, or an order to a radio", "POST /messages", ""},
	{"", "me", "Print your profile", "GET /me", ""},
	{"me", "groups", "List your groups", "GET /me/groups", groupColumns},
	{"me", "preferences", "Print your preferences", "GET /me/preferences", ""},
	{"me", "prefer [KEY=VALUE...]", "Replace your preferences", "PUT /me/preferences", ""},
	{"me", "locate [latitude=DEGREES] [longitude=DEGREES]", "Report where you are", "PUT /me/location", ""},
	{"me", "off-network", "Print your IDs and keys for off-network calls", "GET /me/off-network", ""},
	{"", "recordings [group=NAME] [talker=NAME] [text=TEXT] [from=TIME] [to=TIME] [emergency=true] [KEY=VALUE...]", "Search the recordings, newest first", "GET /recordings", recordingColumns},
	{"recordings", "last [group=NAME]", "List the transmissions of the latest call", "GET /recordings/last", recordingColumns},
	{"recordings", "get ID", "Describe one", "GET /recordings/{id}", ""},
	{"", "alarms", "List the alarms", "GET /alarms", "link alarm detail since"},
	{"", "audit [limit=N] [before=SEQ] [actor=USER] [target=TEXT]", "List who did what, newest first", "GET /audit", "seq time actor action target detail refused"},
	{"", "apply [preview=true]", "Make the changes in a --file, all or none", "POST /changes", changeColumns},
	{"", "reload", "Read the site file again", "POST /reload", changeColumns},
	{"", "backup", "Back the store up, into the gateway's data directory", "POST /backups", ""},
	{"", "openapi", "Print the API's OpenAPI document", "GET /openapi.json", ""},
}

// parameters are the names of the arguments that must be given.
func (v verb) parameters() (names []string) {
	for _, word := range strings.Fields(v.use)[1:] {
		if word[0] != '[' {
			names = append(names, strings.ToLower(word))
		}
	}
	return names
}

func (a *admin) verbCommand(v verb) *cobra.Command {
	var file string
	least := len(v.parameters())
	most := least
	if strings.Contains(v.use, "[") {
		most = 1000
	}
	cmd := &cobra.Command{
		Use: v.use, Short: v.short, Args: cli.Arguments(least, most),
		RunE: func(cmd *cobra.Command, args []string) error { return a.run(cmd, v, args, file) },
	}
	if most > least && v.route[0] == 'P' {
		cmd.Flags().StringVarP(&file, "file", "f", "", "take the keys from a YAML or JSON `FILE`, or with - from standard input")
	}
	return cmd
}

func fillPath(pattern string, args []string) (path string, used int) {
	parts := strings.Split(pattern, "/")
	for i, part := range parts {
		if strings.HasPrefix(part, "{") {
			parts[i], used = url.PathEscape(args[used]), used+1
		}
	}
	return strings.Join(parts, "/"), used
}

func (a *admin) run(cmd *cobra.Command, v verb, args []string, file string) error {
	method, pattern, _ := strings.Cut(v.route, " ")
	path, used := fillPath(pattern, args)
	var pairs [][2]string
	for i := used; i < len(args); i++ {
		key, value, found := strings.Cut(args[i], "=")
		if names := v.parameters(); i < len(names) {
			key, value = names[i], args[i]
		} else if !found {
			return fmt.Errorf("%q is not KEY=VALUE\nusage: %s", args[i], cmd.UseLine())
		}
		pairs = append(pairs, [2]string{key, value})
	}
	var body map[string]any
	var err error
	if method[0] == 'P' {
		if body, err = a.body(cmd, method, pattern, pairs, file); err != nil {
			return err
		}
	} else if len(pairs) > 0 {
		query := url.Values{}
		for _, pair := range pairs {
			query.Add(pair[0], pair[1])
		}
		path += "?" + query.Encode()
	}
	answer, err := a.call(cmd.Context(), method, path, body)
	if err != nil {
		return err
	}
	printWarning(cmd.ErrOrStderr(), answer)
	return a.print(cmd.OutOrStdout(), answer, v)
}
