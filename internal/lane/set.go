package lane

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/coredns/caddy"
)

// Logger is CoreDNS's log.
type Logger interface {
	Debugf(format string, v ...any)
	Infof(format string, v ...any)
	Warningf(format string, v ...any)
}

// Set is the lanes of a CoreDNS, one for each UDP address. It is handed on at a
// reload, so that a lane that is open stays so.
type Set struct {
	Plugin string // our plugin's name
	Pace   Pace
	Log    Logger

	parked atomic.Bool // some lane waits for Wake

	mu      sync.Mutex
	lanes   map[netip.AddrPort]*lane
	fault   error           // why there are none
	told    map[string]bool // the log lines that say why lanes stay shut
	retired []*relay        // to the hosts that the last reload replaced
}

// Serve gives the lanes to an instance that has just started.
func (s *Set) Serve(instance *caddy.Instance, blockOf BlockOf) {
	hosts, err := hostsOf(instance, s.Plugin, blockOf)
	s.replace(hosts, err)
}

// Drain waits for the queries that were relayed to the instance before, whose plugins are about to stop.
func (s *Set) Drain() {
	s.mu.Lock()
	retired := s.retired
	s.retired = nil
	s.mu.Unlock()
	for _, r := range retired {
		r.drain()
	}
}

// tell logs why lanes stay shut, leaving out what it logged for the previous Corefile.
func (s *Set) tell(hosts map[netip.AddrPort]*host, fault error) {
	lines := make(map[string]bool)
	if fault != nil {
		lines[fmt.Sprintf("The fast lanes stay shut: %v", fault)] = true
	}
	for address, h := range hosts {
		for _, why := range h.barred {
			lines[fmt.Sprintf("The fast lane on %s stays shut: %v", address, why)] = true
		}
	}
	for line := range lines {
		if !s.told[line] {
			s.Log.Infof("%s", line)
		}
	}
	s.told = lines
}

// Close closes the lanes, once they have answered what they hold.
func (s *Set) Close() { s.replace(nil, nil) }

func (s *Set) replace(hosts map[netip.AddrPort]*host, fault error) {
	s.mu.Lock()
	s.tell(hosts, fault)
	old := s.lanes
	s.lanes, s.fault = make(map[netip.AddrPort]*lane), fault
	for address, h := range hosts {
		if len(h.blocks) > 0 {
			go growFileTable()
		}
		l, kept := old[address]
		if !kept {
			l = &lane{plugin: s.Plugin, pace: s.Pace, log: s.Log, parked: &s.parked, wake: make(chan struct{}, 1), stop: make(chan struct{}), done: make(chan struct{})}
			l.state.Store(new(state))
		}
		if r := l.follow(h); r != nil {
			s.retired = append(s.retired, r)
		}
		if !kept {
			go l.keep()
		}
		s.lanes[address] = l
		delete(old, address)
	}
	s.mu.Unlock()
	for _, l := range old {
		close(l.stop)
	}
	for _, l := range old {
		<-l.done
	}
}

// Wake tells the lanes that a flood may be on. In a flood that is one read of a flag.
func (s *Set) Wake() {
	if !s.parked.Load() || !s.parked.Swap(false) {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, l := range s.lanes {
		select {
		case l.wake <- struct{}{}:
		default:
		}
	}
}

// Status is a lane as one block sees it. The counts are of all the blocks on the address.
type Status struct {
	Server  string // as in the server label of metrics; empty if no server was found
	Open    bool
	Why     string // it cannot open, or last failed to
	Targets []Target

	Openings   uint64
	Answered   uint64 // blocked queries
	Unanswered uint64 // blocked queries, by the action or for want of time
	Relayed    uint64 // to the server
	Lost       uint64 // to a full queue, unread
}

// Status returns the lanes on the addresses of the blocks that match.
func (s *Set) Status(match func(Block) bool) (all []Status) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.fault != nil {
		return []Status{{Why: s.fault.Error()}}
	}
	for _, l := range s.lanes {
		h, now := l.host.Load(), l.state.Load()
		status := Status{
			Server: h.server.Addr, Openings: l.counts.openings.Load(), Answered: l.counts.answered.Load(),
			Unanswered: l.counts.unanswered.Load(), Relayed: l.counts.relayed.Load(), Lost: l.counts.lost.Load(),
		}
		routed := slices.ContainsFunc(h.blocks, match)
		if routed {
			if status.Open, status.Targets = len(now.targets) > 0, now.targets; now.fault != nil {
				status.Why = now.fault.Error()
			}
		}
		for b, why := range h.barred {
			if match(b) && status.Why == "" {
				status.Why = why.Error()
			}
		}
		if routed || status.Why != "" {
			all = append(all, status)
		}
	}
	slices.SortFunc(all, func(a, b Status) int { return cmp.Compare(a.Server, b.Server) })
	return all
}
