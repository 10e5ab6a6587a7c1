package guard

import (
	"slices"
	"sync"
	"time"

	"github.com/coredns-watertight/watertight/internal/order"
	"github.com/coredns-watertight/watertight/internal/state"
)

// orders is a block's book, and the orders in it that the engine has been given.
type orders struct {
	mu      sync.Mutex
	book    order.Book
	inForce []order.Order

	file  sideFile
	saved order.Book // file.mu guards it
}

// sideFile is one of the files beside the state file.
type sideFile struct {
	mu      sync.Mutex
	path    string // of the state file with which it was last synced
	failing bool
	tried   time.Time
}

// isStale reports whether the file needs a sync even if nothing has changed.
func (f *sideFile) isStale(path string) bool {
	return path != f.path || f.failing && time.Since(f.tried) > minSaveInterval
}

// report logs when saving begins to fail and when it works again, not each time.
func (f *sideFile) report(what, path string, synced state.Synced) {
	if synced.Damage != nil {
		log.Warningf("Saved %s are lost: %v", what, synced.Damage)
	}
	if synced.Err != nil && !f.failing {
		log.Warningf("Cannot save %s, and will keep trying: %v", what, synced.Err)
	} else if synced.Err == nil && f.failing {
		log.Infof("Saving %s works again", what)
	}
	f.path, f.failing, f.tried = path, synced.Err != nil, time.Now()
}

// Orders returns the block's book.
func (c *Core) Orders() order.Book {
	c.orders.mu.Lock()
	defer c.orders.mu.Unlock()
	return c.orders.book
}

// mergeOrders puts a book's news in force, and takes out what has expired.
func (c *Core) mergeOrders(news order.Book) order.Book {
	o, now := &c.orders, time.Now()
	o.mu.Lock()
	defer o.mu.Unlock()
	if len(o.book)+len(news)+len(o.inForce) == 0 {
		return nil
	}
	o.book = o.book.Merge(news, now)
	if inForce := o.book.InForce(now); !slices.Equal(inForce, o.inForce) {
		c.logOrders(inForce)
		o.inForce = inForce
		c.Engine.SetOrders(inForce)
	}
	return o.book
}

// logOrders tells how a list differs from what is in force. The caller holds orders.mu.
func (c *Core) logOrders(next []order.Order) {
	met, _ := c.Engine.OrdersMet()
	for _, o := range c.orders.inForce {
		switch latest := c.orders.book[o.Target]; {
		case latest.Revoked() && latest.Target == o.Target:
			c.Journal.recordOrder("Order to %v revoked by %q (%q); it met %d queries here", o, latest.By, latest.Why, met[o.Target])
		case !slices.ContainsFunc(next, func(n order.Order) bool { return n.Target == o.Target }):
			c.Journal.recordOrder("Order to %v expired; it met %d queries here", o, met[o.Target])
		}
	}
	for _, o := range next {
		if !slices.Contains(c.orders.inForce, o) {
			c.Journal.recordOrder("Order to %v until %s, by %q (%q)", o, o.Until.Format(time.RFC3339), o.By, o.Why)
			c.warnIfVoid(o)
		}
	}
}

func (c *Core) warnIfVoid(o order.Order) {
	if err := c.Engine.CheckOrder(o); err != nil {
		c.Journal.recordOrder("Order to %v has no effect here: %v", o, err)
	}
}

// resumeOrders checks the orders against the block's settings, which a reload may have changed, and takes in those that are saved.
func (b *Block) resumeOrders() {
	b.orders.mu.Lock()
	for _, o := range b.orders.inForce {
		b.warnIfVoid(o)
	}
	b.Engine.SetOrders(b.orders.inForce)
	b.orders.mu.Unlock()
	_ = b.saveOrders() // it has been logged
}

// giveOrders returns once the news is in force and on the disk.
func (b *Block) giveOrders(news order.Book) (unsaved error) {
	b.mergeOrders(news)
	return b.saveOrders()
}

func (b *Block) saveOrders() error {
	o, path := &b.orders, b.Config.State
	o.file.mu.Lock()
	defer o.file.mu.Unlock()
	book := b.Orders()
	if path == "" || book.Equal(o.saved) && !o.file.isStale(path) {
		return nil
	}
	var synced state.Synced
	o.saved, synced = state.SyncOrders(path, book, time.Now())
	o.file.report("orders", path, synced)
	b.mergeOrders(o.saved)
	return synced.Err
}
