package fleet

import (
	"bytes"
	"context"
	_ "embed"
	"encoding/binary"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/coredns-watertight/watertight/internal/config"
	"github.com/coredns-watertight/watertight/internal/order"

	"github.com/redis/go-redis/v9"
)

const (
	// MaxFigureBytes bounds what one replica posts.
	MaxFigureBytes = 64 << 10
	// FiguresLife is how long a replica's figures outlast it.
	FiguresLife = time.Hour
	// Repost is how often figures that have not changed are posted.
	Repost = 5 * time.Second

	maxPosters   = 500
	fetchTimeout = 2 * time.Second
)

//go:embed board.lua
var boardSource string

var boardScript = redis.NewScript(fmt.Sprintf("local BOOK_BYTES, FIGURES_BYTES, REPLY_BYTES, POSTERS, ORDERS_LIFE, FIGURES_LIFE = %d, %d, %d, %d, %.0f, %.0f %s",
	order.MaxBytes, MaxFigureBytes, replyBytes, maxPosters, order.MaxLength.Seconds(), FiguresLife.Seconds(), boardSource))

// Desk is how a link reaches its replica's orders and figures.
type Desk struct {
	// MergeOrders takes the fleet's orders, and returns them with the replica's.
	MergeOrders func(order.Book) order.Book
	// Figures returns what the others need for their status.
	Figures func() []byte
}

// Posted is another replica's figures.
type Posted struct {
	Figures []byte
	Age     time.Duration
}

// board carries orders and figures. The orders' key is the same for all shapes, so
// they reach replicas that count apart, as in an upgrade.
type board struct {
	Desk
	id   []byte
	keys []string

	// These are Run's own.
	digest   string // of the book that Redis holds
	stored   order.Book
	unread   error // what is wrong with that book
	posted   []byte
	postedAt time.Time
	warned   string

	mu        sync.Mutex
	fleet     *config.Fleet
	others    []Posted
	fetchErr  error
	fetchedAt time.Time
}

// Attach has the link carry orders and figures too. It must not overlap Run.
func (l *Link) Attach(desk Desk) {
	orders, shaped := strings.TrimSuffix(l.keys[0], "shapes")+"orders", strings.TrimSuffix(l.keys[1], "meta")
	l.board.Store(&board{
		Desk: desk, fleet: l.settings.Fleet, id: binary.BigEndian.AppendUint64(nil, l.id),
		keys: []string{orders, shaped + "figures", shaped + "posters"},
	})
}

// post visits the board, once a second. A fault there does not part the replica from its fleet.
func (l *Link) post(ctx context.Context) {
	b := l.board.Load()
	if b == nil {
		return
	}
	err, warning := b.exchange(ctx, l.client), ""
	switch {
	case ctx.Err() != nil:
		return
	case err != nil:
		l.errors.Add(1)
		warning = "orders and figures are not getting through: " + explain(err, l.settings.Password())
	case b.unread != nil:
		warning = "the list of orders in Redis is not sound: " + printable(b.unread.Error())
	}
	if warning != "" && warning != b.warned {
		l.log.Warningf("Fleet %s: %s", l.settings.Name, warning)
	}
	b.warned = warning
}

func (b *board) exchange(ctx context.Context, client *redis.Client) error {
	now, figures := time.Now(), b.Figures()
	if bytes.Equal(figures, b.posted) && now.Sub(b.postedAt) < Repost {
		figures = nil
	}
	reply, err := boardScript.Run(ctx, client, b.keys, "post", b.id, figures, b.digest).StringSlice()
	if err != nil {
		return err
	} else if len(reply) != 2 {
		return errRubbish
	}
	if figures != nil {
		b.posted, b.postedAt = figures, now
	}
	if reply[0] != b.digest {
		if b.digest, b.stored, b.unread = reply[0], nil, nil; b.digest != "" {
			b.stored, b.unread = order.Decode([]byte(reply[1]), now)
		}
	}
	// A write may undo another's that came between. That replica then finds its order missing, and writes again.
	book, unreadable := b.MergeOrders(b.stored), b.stored == nil && b.unread != nil
	if errors.Is(b.unread, order.ErrNewer) || !unreadable && book.Merge(nil, now).Equal(b.stored.Merge(nil, now)) {
		return nil
	}
	return boardScript.Run(ctx, client, b.keys, "write", book.Encode()).Err()
}

// Others returns the figures of the other replicas, and of those that have lately gone.
// It may be called at any time, and asks Redis at most twice a second.
func (l *Link) Others() ([]Posted, error) {
	b := l.board.Load()
	if b == nil || !l.Status().Connected {
		return nil, errors.New("not connected")
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if time.Since(b.fetchedAt) > time.Second/2 {
		if b.others, b.fetchErr = b.fetch(); b.fetchErr != nil {
			b.fetchErr = errors.New(explain(b.fetchErr, b.fleet.Password()))
		}
		b.fetchedAt = time.Now()
	}
	return b.others, b.fetchErr
}

// fetch has a connection of its own, so that no reader of the status holds up the evidence.
func (b *board) fetch() (others []Posted, err error) {
	ctx, cancel := context.WithTimeout(context.Background(), fetchTimeout)
	defer cancel()
	client := newClient(b.fleet)
	defer client.Close()
	listed, err := boardScript.Run(ctx, client, b.keys, "list").StringSlice()
	var ids []any
	for _, id := range listed {
		if id != string(b.id) {
			ids = append(ids, id)
		}
	}
	for err == nil && len(ids) > 0 {
		var page []string
		if page, err = boardScript.Run(ctx, client, b.keys, append([]any{"fetch"}, ids...)...).StringSlice(); err != nil {
			break
		}
		if len(page) == 0 || len(page) > len(ids) {
			return nil, errRubbish
		}
		for _, raw := range page {
			r := reader{rest: []byte(raw)}
			if age := time.Duration(r.number(4)) * time.Second; r.more() && age <= FiguresLife {
				others = append(others, Posted{r.rest, age})
			}
		}
		ids = ids[len(page):]
	}
	if err != nil {
		return nil, err
	}
	return others, nil
}
