package kubetest

import (
	"cmp"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/coredns-watertight/watertight/internal/lab/coretest"

	"github.com/miekg/dns"

	_ "github.com/coredns/coredns/plugin/autopath"
	_ "github.com/coredns/coredns/plugin/health"
	_ "github.com/coredns/coredns/plugin/kubernetes"
	_ "github.com/coredns/coredns/plugin/loadbalance"
	_ "github.com/coredns/coredns/plugin/loop"
	_ "github.com/coredns/coredns/plugin/ready"
)

const (
	clusterDNS   = "10.96.0.10"
	nodeLocalDNS = "169.254.20.10" // like the others, on the loopback of the node's own namespace
	upstreamDNS  = "10.96.0.11"    // the Service kube-dns-upstream
	gateway      = "10.244.0.1"
	flooderIP    = "10.244.1.66"
	namespace    = "shop" // every pod's
)

// shape is how a cluster's DNS is set up, as edits to the Corefiles in deploy/.
type shape struct {
	search    []string // the node's; nil is the one inherited suffix
	cluster   []edit
	nodeLocal []edit // nil is no NodeLocal DNSCache

	// The default tolerance lets a flood of floodRate pass under the node's suffix. Unless
	// it is kept, the Corefiles lower it, as the manual says to behind a capped upstream.
	keepsTolerance bool

	slowsUpstream bool // in step with a flood that falls behind; the plugin's clock cannot be

	clusterDNS string // where cluster DNS answers; "" is its usual address
	nameserver string // the pods'; "" is cluster DNS's usual address
}

// edit replaces every match of a regular expression, which must have one.
type edit struct{ pattern, replacement string }

var (
	withoutPlugin = edit{`(?s)\n *watertight \{.*?\n *\}`, ""}
	withAutopath  = []edit{{`pods insecure`, "pods verified"}, {`\n *loadbalance`, "$0\nautopath @kubernetes"}}

	// NodeLocal's placeholders, as Kubernetes's instructions and node-cache fill them in.
	// In iptables mode the cache takes over the address of cluster DNS.
	inEitherMode   = []edit{{`__PILLAR__DNS__DOMAIN__`, "cluster.local"}, {`__PILLAR__LOCAL__DNS__`, nodeLocalDNS}, {`__PILLAR__UPSTREAM__SERVERS__`, "/etc/resolv.conf"}}
	inIptablesMode = append([]edit{{`__PILLAR__DNS__SERVER__`, clusterDNS}, {`__PILLAR__CLUSTER__DNS__`, upstreamDNS}}, inEitherMode...)
	inIPVSMode     = append([]edit{{`__PILLAR__DNS__SERVER__`, ""}, {`__PILLAR__CLUSTER__DNS__`, clusterDNS}}, inEitherMode...)

	kubeadm       = shape{}
	asShipped     = shape{keepsTolerance: true}
	autopath      = shape{cluster: withAutopath}
	nodeLocal     = shape{cluster: []edit{withoutPlugin}, nodeLocal: inIptablesMode, clusterDNS: upstreamDNS}
	nodeLocalIPVS = shape{cluster: []edit{withoutPlugin}, nodeLocal: inIPVSMode, nameserver: nodeLocalDNS}
)

// cluster is one node with its DNS servers, the API server and the upstream.
type cluster struct {
	shape
	t        *testing.T
	add      func(...object) // to the API server
	world    *world
	programs map[string]string
	pods     int
	markers  atomic.Int32

	dialAsFlooder func() net.Conn
	floodLabels   labels
}

// newNode returns a cluster that has yet to get an API server and DNS servers.
func newNode(t *testing.T, s shape) *cluster {
	if s.search == nil {
		s.search = []string{inherited}
	}
	s.clusterDNS, s.nameserver = cmp.Or(s.clusterDNS, clusterDNS), cmp.Or(s.nameserver, clusterDNS)
	setUpNode(t, s.search)
	c := &cluster{shape: s, t: t, world: newWorld(t), programs: buildResolvers(t), floodLabels: newLabels(1)}
	c.dialAsFlooder = c.dialFromNode
	c.world.ignoresSearchFlood.Store(s.keepsTolerance)
	return c
}

// newCluster runs the DNS servers in this process, on the mock API server.
func newCluster(t *testing.T, s shape) *cluster {
	c := newNode(t, s)
	api := StartAPI()
	t.Cleanup(api.Stop)
	c.add = api.add

	c.serve("../../../deploy/kubernetes/Corefile", append([]edit{
		{`\.:53 \{`, "$0\nbind " + c.clusterDNS},
		{`kubernetes cluster.local .*\{`, "$0\nendpoint " + api.URL + "\nstartup_timeout 1m"},
		{`/dev/shm`, t.TempDir()},
		{`(?s)health \{.*?\}`, "health " + c.clusterDNS + ":8080"}, // without its five seconds at shutdown
	}, s.cluster...))
	if s.nodeLocal != nil {
		c.serve("../../../deploy/examples/nodelocal.Corefile", s.nodeLocal)
	}
	return c
}

func (c *cluster) serve(path string, edits []edit) {
	corefile, err := os.ReadFile(path)
	check(c.t, err)
	ours := []edit{{`\n *control`, ""}} // its default is in the machine's /var/lib
	if !c.keepsTolerance {
		ours = append(ours, edit{`# (tolerate ambiguous)`, "$1"})
	}
	for _, e := range slices.Concat(ours, edits, []edit{
		{`/etc/resolv.conf`, c.world.Addr.String()}, // which can name no port
		{`\n *errors`, ""},                          // a line for each lost query
		{`\n *reload`, ""},                          // there is no file to watch
	}) {
		pattern := regexp.MustCompile(e.pattern)
		if !pattern.Match(corefile) {
			c.t.Fatalf("%s has no %s", path, e.pattern)
		}
		corefile = pattern.ReplaceAll(corefile, []byte(e.replacement))
	}
	server, err := coretest.Start(string(corefile))
	check(c.t, err)
	c.t.Cleanup(func() { check(c.t, server.Stop()) })
}

// searchPath is a pod's: the cluster's three suffixes, and then the node's.
func (c *cluster) searchPath() []string {
	return slices.Concat([]string{namespace + ".svc.cluster.local", "svc.cluster.local", "cluster.local"}, c.search)
}

// awaitServices returns when cluster DNS has heard of the services added so far,
// without anyone having asked for them: it waits for a later one.
func (c *cluster) awaitServices() {
	n := c.markers.Add(1)
	marker := fmt.Sprint("marker-", n)
	c.add(newClusterIP("default", marker, fmt.Sprint("10.96.255.", n)))
	query := new(dns.Msg).SetQuestion(marker+".default.svc.cluster.local.", dns.TypeA)
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(10 * time.Millisecond) {
		if reply, err := dns.Exchange(query, net.JoinHostPort(c.clusterDNS, "53")); err == nil && len(reply.Answer) > 0 {
			return
		}
	}
	c.t.Errorf("cluster DNS never heard of the service %s", marker)
}

var signatureSeries = regexp.MustCompile(`_signature_distinct_names\{area="(\w+)".*signature="([^"]*?)\.?"`)

// get returns the body of a successful response, or else nothing.
func get(url string) string {
	response, err := (&http.Client{Timeout: 30 * time.Second, Transport: &http.Transport{DisableKeepAlives: true}}).Get(url)
	if err != nil {
		return ""
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil || response.StatusCode != http.StatusOK {
		return ""
	}
	return string(body)
}

// metrics has those of NodeLocal DNSCache too, since the two are one process.
func (c *cluster) metrics() string { return get("http://" + c.clusterDNS + ":9153/metrics") }

// signatures returns the live signatures in the metrics, each as "AREA ZONE".
func (c *cluster) signatures() (live []string) {
	for _, match := range signatureSeries.FindAllStringSubmatch(c.metrics(), -1) {
		live = append(live, fmt.Sprint(match[1], " ", match[2]))
	}
	slices.Sort(live)
	return live
}

// wantSignatures takes "AREA ZONE", or "AREA" for any zone.
func (c *cluster) wantSignatures(want ...string) {
	c.t.Helper()
	c.t.Logf("signatures: %s", strings.Join(c.signatures(), ", "))
	if missing := c.missingSignatures(want); len(missing) > 0 {
		c.t.Errorf("there are no signatures %q", missing)
	}
}

func (c *cluster) missingSignatures(want []string) []string {
	live := c.signatures()
	return slices.DeleteFunc(slices.Clone(want), func(signature string) bool {
		return slices.ContainsFunc(live, func(l string) bool { return l == signature || strings.HasPrefix(l, signature+" ") })
	})
}
