// Package control is the Unix socket over which an operator gives orders and reads the
// incidents. A connection carries one request and one response, both JSON.
package control

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/coredns-watertight/watertight/internal/dnsname"
	"github.com/coredns-watertight/watertight/internal/engine"
	"github.com/coredns-watertight/watertight/internal/incident"
	"github.com/coredns-watertight/watertight/internal/order"
	"github.com/coredns-watertight/watertight/internal/status"
)

// Command is what a request asks for.
type Command string

const (
	Allow             = Command(order.Allow)
	Block             = Command(order.Block)
	Revoke    Command = "revoke"
	Orders    Command = "orders"
	Incidents Command = "incidents"
)

// Request is one command. Revoking a name revokes the order on the zone of that name too.
type Request struct {
	Command Command `json:"command"`
	order.Target
	Length time.Duration `json:"nanoseconds,omitzero"`
	By     string        `json:"by,omitzero"`
	Why    string        `json:"why,omitzero"`
}

// Response is an error, or else a result for each block that the command applies to.
type Response struct {
	Error  string    `json:"error,omitzero"`
	Time   time.Time `json:"time,omitzero"`
	Blocks []Result  `json:"blocks,omitzero"`
}

// Result is one block's part of a response.
type Result struct {
	status.Identity
	Fleet     *status.Fleet     `json:"fleet,omitzero"`
	Orders    []status.Order    `json:"orders,omitzero"` // given, revoked or in force
	Incidents []incident.Record `json:"incidents,omitzero"`
	Notes     []string          `json:"notes,omitzero"` // for people
}

// Desk is a server block that takes orders.
type Desk struct {
	status.Block
	// Give puts a book's news in force, and returns why they would not survive a restart, if they are meant to.
	Give      func(order.Book) (unsaved error)
	Incidents func() []incident.Record
}

func (d Desk) result() Result { return Result{Identity: d.Identity(), Fleet: status.FleetOf(d.Fleet)} }

func (s *Server) answer(r Request, now time.Time) (Response, error) {
	response := Response{Time: now.UTC().Truncate(time.Second)}
	switch r.Command {
	case Allow, Block, Revoke:
		var err error
		response.Blocks, err = s.give(r, now)
		return response, err
	case Orders, Incidents:
	default:
		return response, fmt.Errorf("unknown command %.20q", r.Command)
	}
	for _, d := range s.desks {
		result := d.result()
		if r.Command == Orders {
			result.Orders = d.OrdersInForce(now)
		} else {
			result.Incidents = append([]incident.Record{}, d.Incidents()...)
		}
		response.Blocks = append(response.Blocks, result)
	}
	return response, nil
}

// give changes no block unless all that the order applies to can take it.
func (s *Server) give(r Request, now time.Time) (results []Result, err error) {
	if err := r.Check(); err != nil {
		return nil, err
	}
	s.giving.Lock()
	defer s.giving.Unlock()
	draft := Desk.draftOrder
	if r.Command == Revoke {
		draft = Desk.draftRevocation
	}
	var books []order.Book
	var desks []Desk
	var whyNot error
	for _, d := range s.desks {
		book, result, err := draft(d, r, now)
		if skip, ok := errors.AsType[notHere](err); ok {
			if whyNot == nil || errors.Is(whyNot, engine.ErrOutside) {
				whyNot = skip.error
			}
		} else if err != nil {
			return nil, err
		} else {
			books, desks, results = append(books, book), append(desks, d), append(results, result)
		}
	}
	if len(desks) == 0 {
		return nil, whyNot
	}
	for i, d := range desks {
		if err := d.Give(books[i]); err != nil {
			results[i].Notes = append(results[i].Notes, fmt.Sprintf("It may not survive a restart: %v.", err))
		}
		if fleet := results[i].Fleet; fleet != nil && !fleet.Connected {
			results[i].Notes = append(results[i].Notes, "The fleet is out of reach, so it holds on this replica alone until Redis is back.")
		}
	}
	return results, nil
}

// notHere is why a command does not apply to one block.
type notHere struct{ error }

func (d Desk) draftOrder(r Request, now time.Time) (order.Book, Result, error) {
	o, result := order.Order{Verb: order.Verb(r.Command), Target: r.Target, By: r.By, Why: r.Why}, d.result()
	if err := order.CheckLength(r.Length); err != nil {
		return nil, result, err
	}
	if err := d.Engine.CheckOrder(o); err != nil {
		return nil, result, notHere{err}
	}
	former := d.Orders()
	book, err := former.Give(o, r.Length, now)
	if err != nil {
		return nil, result, err
	}
	result.Orders = []status.Order{status.OrderOf(book[o.Target])}
	for _, other := range former.InForce(now) {
		if other.Target == o.Target {
			result.Notes = append(result.Notes, fmt.Sprintf("It replaces the order to %v.", other))
		} else if o.Verb == order.Block && other.Verb == order.Allow && holds(other.Target, o.Target) {
			result.Notes = append(result.Notes, fmt.Sprintf("It blocks nothing while the order to %v lasts, since an allow wins.", other))
		}
	}
	if o.Verb == order.Block && d.Engine.Config().Observe {
		result.Notes = append(result.Notes, "The action is observe, so it only counts.")
	}
	return book, result, nil
}

func holds(wide, narrow order.Target) bool {
	if wide.Kind == order.OnClient {
		return wide.Network().Bits() <= narrow.Network().Bits() && wide.Network().Overlaps(narrow.Network())
	}
	return wide.Kind == order.OnZone && narrow.Kind == order.OnZone && dnsname.Under(narrow.Key, wide.Key)
}

func (d Desk) draftRevocation(r Request, now time.Time) (book order.Book, result Result, err error) {
	book, result = d.Orders(), d.result()
	for _, o := range slices.DeleteFunc(book.InForce(now), func(o order.Order) bool { return o.Key != r.Key || r.Kind == order.OnZone && o.Kind != r.Kind }) {
		result.Orders = append(result.Orders, status.OrderOf(o))
		o.By, o.Why = r.By, r.Why
		if book, err = book.Give(o, 0, now); err != nil {
			return nil, result, err
		}
	}
	if len(result.Orders) == 0 {
		err = notHere{fmt.Errorf("no order on %s is in force", r.Key)}
	}
	return book, result, err
}
