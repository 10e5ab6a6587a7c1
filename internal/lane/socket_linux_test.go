package lane

import (
	"net"
	"testing"
)

func TestASocketThatIsListedTwiceCountsOnce(t *testing.T) {
	line := func(local, inode string) string {
		return "1: " + local + " 00000000:0000 07 0:0 0:0 0 0 0 " + inode + " 2\n"
	}
	table := line("0100007F:0035", "11") + line("0100007F:0035", "12") + line("0100007F:0035", "11") + line("0200007F:0035", "13")
	if listed, unlisted := countAlike(table, "12"), countAlike(table, "14"); listed != 2 || unlisted != 0 {
		t.Errorf("%d and %d sockets", listed, unlisted)
	}
}

// unreadServer returns the lane of a socket that nothing reads.
func unreadServer(t *testing.T, queue int) (*lane, *net.UDPConn) {
	server, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { server.Close() })
	_ = server.SetReadBuffer(queue)
	l := &lane{pace: Pace{Rate: 1}}
	l.host.Store(&host{sockets: []*net.UDPConn{server}})
	return l, server
}

func TestWhatAServerLeavesUnreadOpensItsLane(t *testing.T) {
	for name, queue := range map[string]int{"lost": 1, "waiting": QueueBytes} {
		l, server := unreadServer(t, queue)
		l.meter()
		if l.meter(); l.gauge.isHeavy() {
			t.Fatal("it opens in peace")
		}
		for range 100 {
			if _, err := server.WriteTo([]byte{0}, server.LocalAddr()); err != nil {
				t.Fatal(err)
			}
		}
		if l.meter(); !l.gauge.isHeavy() {
			t.Errorf("with 100 packets %s: %+v", name, l.gauge)
		}
	}
}
