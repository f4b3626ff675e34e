package site

import (
	"cmp"
	"fmt"
	"net/netip"
	"net/url"
	"os"
	"regexp"
	"slices"
	"strings"
	"time"

	"crosspatch/gateway/internal/cluster"
)

type clusterSection struct {
	Place
	Name    string          `yaml:"name"`
	Member  string          `yaml:"member"`
	Members []memberSection `yaml:"members"`
	Secret  string          `yaml:"secret"`
	NATS    *natsSection    `yaml:"nats"`
	Lease   time.Duration   `yaml:"lease" range:"1s..30s"`
	Hook    string          `yaml:"hook"`
}

type memberSection struct {
	Place
	Name    string `yaml:"name"`
	Address string `yaml:"address"`
	Witness bool   `yaml:"witness"`
}

type natsSection struct {
	Place
	Servers     []string `yaml:"servers"`
	User        string   `yaml:"user"`
	Password    string   `yaml:"password"`
	Credentials string   `yaml:"credentials"`
	Authority   string   `yaml:"authority"`
	Certificate string   `yaml:"certificate"`
	Key         string   `yaml:"key"`
}

const shortestSecret = 32

// natsName is what NATS takes in a subject and in a bucket's name.
var natsName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_-]{0,62}$`)

func (r *reader) readCluster(s *clusterSection) {
	if r.site.cluster = r.site.top; s == nil {
		return
	}
	s.file = r.file
	host, _ := os.Hostname() // Linux always has one
	host, _, _ = strings.Cut(host, ".")
	c := &cluster.Settings{
		Name: cmp.Or(s.Name, "crosspatch"), Member: cmp.Or(s.Member, host), Secret: s.Secret, Lease: cmp.Or(s.Lease, 2*time.Second),
	}
	r.site.Cluster, r.site.cluster = c, s.Place
	if c.Hook = r.path(s.Hook); c.Hook != "" && !strings.Contains(c.Hook, "/") {
		c.Hook = "./" + c.Hook // or it would be looked for on the path
	}
	if !natsName.MatchString(c.Name) {
		r.key(s.Place, "name", fmt.Sprintf("name: %q cannot name a cluster", c.Name), "use letters, digits and dashes")
	}
	gateways := 0
	for _, m := range s.Members {
		if c.Members = append(c.Members, r.readMember(m, s.NATS == nil)); !m.Witness {
			gateways++
		}
	}
	switch {
	case gateways < 2 || len(c.Members) > 3 || (s.NATS == nil && len(c.Members) != 3):
		r.key(s.Place, "members", "a cluster is two gateways and a witness, or three gateways", "list them under members; with nats, two gateways are enough")
	case !slices.ContainsFunc(c.Members, func(m cluster.Member) bool { return m.Name == c.Member }):
		r.key(s.Place, "member", fmt.Sprintf("this machine, %q, is not among the members", c.Member), "say which it is, like member: "+c.Members[0].Name)
	}
	if s.NATS != nil {
		c.External = r.readNATS(*s.NATS)
	} else if len(c.Secret) < shortestSecret {
		r.key(s.Place, "secret", fmt.Sprintf("the cluster needs a secret of %d characters or more", shortestSecret), "make one with openssl rand -hex 32, and give it to every member")
	}
}

func (r *reader) readMember(s memberSection, embedded bool) cluster.Member {
	m := cluster.Member{Name: s.Name, Witness: s.Witness}
	if !natsName.MatchString(s.Name) {
		r.key(s.Place, "name", fmt.Sprintf("name: %q cannot name a member", s.Name), "use letters, digits and dashes")
	} else {
		r.unique(s.Place, "name", "member "+s.Name, r.taken)
	}
	if !embedded {
		return m
	}
	var err error
	if m.Address, err = netip.ParseAddrPort(s.Address); err != nil || m.Address.Addr().IsUnspecified() || m.Address.Port() == 0 {
		r.key(s.Place, "address", fmt.Sprintf("address: %q is not a machine's own IP address and a port", s.Address), "write it like 192.0.2.11:6222")
	} else {
		r.unique(s.Place, "address", "the member at "+s.Address, r.taken)
	}
	return m
}

func (r *reader) readNATS(s natsSection) *cluster.External {
	secure := func(server string) bool {
		address, err := url.Parse(server)
		return err == nil && address.Scheme == "tls" && address.Host != "" && address.User == nil
	}
	if len(s.Servers) == 0 || slices.ContainsFunc(s.Servers, func(server string) bool { return !secure(server) }) {
		r.key(s.Place, "servers", "nats needs its servers, over TLS", "write them like servers: [tls://nats1.example.org:4222]")
	}
	if (s.Certificate == "") != (s.Key == "") {
		r.key(s.Place, "certificate", "nats needs both certificate and key", "name two PEM files")
	}
	if s.Password == "" && s.Credentials == "" && s.Certificate == "" {
		r.key(s.Place, "user", "nats needs a way to sign in, since the journal holds every secret", "give user and password, credentials, or certificate and key")
	}
	return &cluster.External{
		Servers: s.Servers, User: s.User, Password: s.Password, Credentials: r.path(s.Credentials),
		Authority: r.path(s.Authority), Certificate: r.path(s.Certificate), Key: r.path(s.Key),
	}
}
