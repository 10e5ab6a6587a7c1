package sim

import (
	"cmp"
	"time"

	"github.com/coredns-watertight/watertight/internal/lab/scenario"
	"github.com/miekg/dns"
)

// With one upstream, forward asks twice, or once if it takes the upstream for down, and then fails
// without writing a reply. Each timeout starts a health check, which is repeated until one succeeds.
const (
	forwardTimeout  = 2 * time.Second
	forwardAttempts = 2
	checkTimeout    = time.Second
	checkInterval   = 500 * time.Millisecond
	maxFails        = 2
)

var healthCheck = dns.Question{Name: ".", Qtype: dns.TypeNS, Qclass: dns.ClassINET}

type health struct {
	checking bool
	fails    int
}

func (p *player) forward(l *lookup, attempt int) {
	last := attempt == forwardAttempts || p.health.fails > maxFails
	reply, due := p.exchange(l.key, forwardTimeout)
	if attempt == 1 {
		l.first = reply
	}
	p.at(due, func() {
		if reply.Answer == scenario.Silence && !p.health.checking {
			p.checkHealth()
		}
		if reply.Answer == scenario.Silence && !last {
			p.forward(l, attempt+1)
		} else {
			p.settle(l, reply)
		}
	})
}

func (p *player) checkHealth() {
	p.health.checking = true
	reply, due := p.exchange(healthCheck, checkTimeout)
	p.at(due, func() {
		if reply.Answer != scenario.Silence {
			p.health = health{}
			return
		}
		p.health.fails++
		p.at(p.now+checkInterval, p.checkHealth)
	})
}

// exchange asks the upstream, and returns its reply and when the wait for it ends.
func (p *player) exchange(q dns.Question, timeout time.Duration) (scenario.Reply, time.Duration) {
	p.Loaded(p.now)
	reply := p.upstream.Ask(q, p.now)
	delay := cmp.Or(reply.Delay, time.Duration(float64(p.Latency)*(0.5+0.5*p.random.ExpFloat64())))
	if reply.Answer == scenario.Silence || delay >= timeout {
		reply.Answer, delay = scenario.Silence, timeout
	}
	return reply, p.now + delay
}
