package neighbours

import (
	"fmt"
	"net/netip"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/coredns-watertight/watertight/internal/lab/coretest"

	"github.com/miekg/dns"
)

// lost is how many datagrams have found the socket on an address full.
func lost(t *testing.T, addr netip.AddrPort) string {
	table, err := os.ReadFile("/proc/net/udp")
	check(t, err)
	for line := range strings.Lines(string(table)) {
		if fields := strings.Fields(line); fields[1] == fmt.Sprintf("0100007F:%04X", addr.Port()) {
			return fields[len(fields)-1]
		}
	}
	return "" // a read can miss a line while other sockets come and go
}

// What waits for a server that is paused, short of CPU or overloaded is served late, and takes memory.
func TestAStalledServerQueuesNoMoreThanOneWithoutThePlugin(t *testing.T) {
	t.Parallel()
	upstream := upstreamOf(t, coretest.Names(realName))
	overflow := func(directive string) (count string) {
		addr := freeAddr(t)
		cmd := coreDNS(t, fmt.Sprintf(".:%d {\nbind 127.0.0.1\n%s\ncache\nforward . %s {\nmax_concurrent 1000\n}\n}", addr.Port(), directive, upstream.Addr))
		serve(t, addr, cmd)
		time.Sleep(200 * time.Millisecond) // the plugin starts just after the first answer
		check(t, cmd.Process.Signal(syscall.SIGSTOP))
		_, err := syscall.Wait4(cmd.Process.Pid, nil, syscall.WUNTRACED, nil)
		check(t, err)
		conn, err := dns.Dial("udp", addr.String())
		check(t, err)
		defer conn.Close()
		for range 16_000 {
			check(t, conn.WriteMsg(query(realName, dns.TypeA)))
		}
		await(t, "its socket is listed", func() bool { count = lost(t, addr); return count != "" })
		return count
	}
	if with, without := overflow("watertight"), overflow(""); with != without {
		t.Errorf("of 16,000 queries it had no room for %s, and without the plugin for %s", with, without)
	}
}
