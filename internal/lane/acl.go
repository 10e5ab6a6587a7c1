package lane

import (
	"context"
	"net"
	"reflect"

	"github.com/coredns/coredns/plugin"
	"github.com/miekg/dns"
)

// aclAlone returns a copy of CoreDNS's acl that has no plugins behind it, and returns
// aclPassed in their place. So acl's own code decides whom the lane may answer. It is
// nil for any other plugin. Importing acl would put it into builds that leave it out.
func aclAlone(h plugin.Handler) plugin.Handler {
	original := reflect.ValueOf(h)
	if original.Kind() != reflect.Struct || original.Type().PkgPath() != "github.com/coredns/coredns/plugin/acl" {
		return nil
	}
	copied := reflect.New(original.Type()).Elem()
	copied.Set(original)
	next := copied.FieldByName("Next")
	if !next.CanSet() || next.Type() != reflect.TypeFor[plugin.Handler]() {
		return nil
	}
	next.Set(reflect.ValueOf(plugin.HandlerFunc(func(context.Context, dns.ResponseWriter, *dns.Msg) (int, error) {
		return aclPassed, nil
	})))
	return copied.Interface().(plugin.Handler)
}

const aclPassed = -1 // no rcode

// applicant shows acl what it goes by: the question and the client. It discards acl's reply.
type applicant struct {
	dns.ResponseWriter
	query   dns.Msg
	address net.UDPAddr
}

func (a *applicant) passes(ctx context.Context, acl plugin.Handler, q *Query) bool {
	a.query.Question = append(a.query.Question[:0], dns.Question{Name: q.Name, Qtype: q.Type, Qclass: q.Class})
	a.address.IP = append(a.address.IP[:0], q.Client.AsSlice()...)
	rcode, _ := acl.ServeDNS(ctx, a, &a.query)
	return rcode == aclPassed
}

func (a *applicant) RemoteAddr() net.Addr  { return &a.address }
func (*applicant) WriteMsg(*dns.Msg) error { return nil }
