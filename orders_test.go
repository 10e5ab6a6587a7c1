package watertight_test

import (
	"io"
	"net"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/coredns-watertight/watertight/internal/control"
	"github.com/coredns-watertight/watertight/internal/lab/coretest"
	"github.com/coredns-watertight/watertight/internal/lab/redistest"
	"github.com/coredns-watertight/watertight/internal/order"

	"github.com/miekg/dns"
)

// socket is a path for a control socket, for which t.TempDir may be too long.
type socket struct {
	*testing.T
	path string
}

func newSocket(t *testing.T) socket {
	dir := must(os.MkdirTemp("", "control"))(t)
	t.Cleanup(func() { os.RemoveAll(dir) })
	return socket{t, dir + "/control"}
}

func (s socket) line() string { return "control " + s.path }

func (s socket) give(command control.Command, kind order.Kind, key string) (control.Response, error) {
	return control.Ask(s.Context(), s.path, control.Request{Command: command, Target: order.Target{Kind: kind, Key: key}, Length: time.Hour})
}

func (s socket) orders() (list []string) {
	for _, block := range must(s.give(control.Orders, "", ""))(s.T).Blocks {
		for _, o := range block.Orders {
			list = append(list, strings.TrimSpace(o.Order+" "+o.Key+" "+o.Void))
		}
	}
	return list
}

func (s *site) hasSeries(name, value string, labels ...string) bool {
	return slices.ContainsFunc(scrape(s.T, append(labels, "_"+name+"{", s.Addr.String()+`"`)...), func(l string) bool { return strings.HasSuffix(l, " "+value) })
}

func TestOrdersThroughReloads(t *testing.T) {
	socket, log := newSocket(t), keepLog(t)
	corefile := func(options ...string) string { return resolver(append(options, "threshold 100000", socket.line())...) }
	s := startSite(t, corefile("action observe"))
	if info := must(os.Stat(socket.path))(t); info.Mode().Perm() != 0o600 {
		t.Errorf("the socket's mode is %v", info.Mode())
	}
	if notes := must(socket.give(control.Block, order.OnZone, "example.org."))(t).Blocks[0].Notes; len(notes) != 1 || s.flood("example.org.") != 400 {
		t.Errorf("under observe it blocks, or does not say that it only counts: %q", notes)
	}
	if s.rcode(realName); !s.hasSeries("orders", "1", `order="block"`) || !s.hasSeries("order_queries_total", "401", `order="block"`) ||
		!s.hasSeries("signature_real_names_total", "0", `signature="example.org."`, `kind="zone"`) {
		t.Errorf("the series: %q", scrape(t, s.Addr.String()))
	}

	must(0, s.Reload(s.fill(corefile())))(t)
	if passed := s.flood("example.org."); passed > 100 || s.rcode(realName) != dns.RcodeSuccess || log.count("ended") > 0 {
		t.Errorf("after a reload, %d of the flood passed", passed)
	}
	must(0, s.Reload(s.fill(corefile("allow zone example.org"))))(t)
	if orders := socket.orders(); s.flood("example.org.") != 400 || !slices.Equal(orders, []string{"block example.org. the Corefile allows example.org."}) {
		t.Errorf("the Corefile does not win: %q", orders)
	}
	must(0, s.Reload(s.fill(resolver())))(t)
	if _, err := socket.give(control.Orders, "", ""); err == nil || !strings.Contains(err.Error(), "nothing listens") {
		t.Errorf("without control: %v", err)
	}
}

func TestBadRequestsChangeNothing(t *testing.T) {
	socket := newSocket(t)
	s := startSite(t, "example.net"+resolver(socket.line())+resolver(socket.line()))
	if blocks := must(socket.give(control.Allow, order.OnName, "a.example.org."))(t).Blocks; len(blocks) != 1 {
		t.Errorf("an order went to %d blocks, of which one protects its name", len(blocks))
	}
	const zone = `"kind":"zone","key":"example.org."`
	for request, want := range map[string]string{
		"GET / HTTP/1.0\r\n\r\n":                                                     "makes no sense",
		`{"command":"flush"}`:                                                        "unknown command",
		`{"command":"block",` + zone + `}`:                                           "an order lasts",
		`{"command":"block","force":true}`:                                           "unknown field",
		`{"command":"revoke",` + zone + `}`:                                          "no order on",
		`{"why":"` + strings.Repeat("x", 9000):                                       "over 8 KiB",
		`{"command":"block","nanoseconds":1000000000,"kind":"zone","key":"org."}`:    "public suffix",
		`{"command":"allow","nanoseconds":1000000000,` + zone + `,"why":"\u001b[H"}`: "cannot be printed",
	} {
		conn := must(net.Dial("unix", socket.path))(t)
		must(conn.Write([]byte(request)))(t)
		answer, _ := io.ReadAll(conn) // unread input resets the connection after the answer
		if conn.Close(); !strings.Contains(string(answer), want) {
			t.Errorf("%.60s: %s", request, answer)
		}
	}
	if orders := socket.orders(); !slices.Equal(orders, []string{"allow a.example.org."}) {
		t.Errorf("orders: %q", orders)
	}

	log, file := keepLog(t), socket.path+".txt"
	must(0, os.WriteFile(file, []byte("mine"), 0o600))(t)
	idle := must(net.Dial("unix", socket.path))(t)
	defer idle.Close()
	must(0, s.Reload(s.fill(resolver("control "+file))))(t)
	if string(must(os.ReadFile(file))(t)) != "mine" || log.count("not a socket") != 1 || s.rcode(realName) != dns.RcodeSuccess {
		t.Error("a file in the socket's place is lost, or not reported, or stops the server")
	}
}

func TestOrdersFromRedisGetTheSameChecks(t *testing.T) {
	redis, socket, log := redistest.Start(t), newSocket(t), keepLog(t)
	t.Setenv("REDIS_PASSWORD", redistest.Password)
	s := startSite(t, coretest.Corefile(block(socket.line(), "fleet redis://:{$REDIS_PASSWORD}@"+redis.Addr), "forward . {upstream}"))
	must(socket.give(control.Allow, order.OnName, "mine.example."))(t)
	var key string
	holdsMine := func() bool {
		key = strings.Join(redis.Client.Keys(t.Context(), "*:orders").Val(), "")
		return strings.Contains(redis.Client.HGet(t.Context(), key, "book").Val(), "mine.example.")
	}
	eventually(t, "Redis has the order", holdsMine)

	book, now := make(order.Book), time.Now()
	for zone, length := range map[string]time.Duration{"org.": time.Hour, "cluster.local.": time.Hour, "example.net.": 1000 * time.Hour, "example.com.": time.Hour} {
		target := order.Target{Kind: order.OnZone, Key: zone}
		book[target] = order.Order{Verb: order.Block, Target: target, Given: now, Until: now.Add(length)}
	}
	redis.Client.HSet(t.Context(), key, "book", book.Encode(), "digest", "by hand")
	eventually(t, "the sound order holds", func() bool { return s.blocks("example.com.") })
	if live := scrape(t, "_signature_refused_total", s.Addr.String()+`"`); len(live) != 1 || log.count("has no effect here") != 2 {
		t.Errorf("signatures: %q", live)
	}
	eventually(t, "the unsound one is reported", func() bool { return log.count("not sound", "an order lasts") == 1 })
	eventually(t, "the replica's own is put back", holdsMine)

	redis.Client.Set(t.Context(), key, "not a hash", 0)
	eventually(t, "the key is mended", holdsMine)
}
