package guard

import (
	"errors"
	"io/fs"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/coredns-watertight/watertight/internal/engine"
	"github.com/coredns-watertight/watertight/internal/state"
)

// Saves come often while a server is young and learning fast, then thin out.
const (
	saveCheckInterval = time.Second
	minSaveInterval   = 5 * time.Second
	maxSaveInterval   = 5 * time.Minute
)

// store is a block's state file.
type store struct {
	mu       sync.Mutex // a shutdown saves while the block still runs
	path     string
	writable bool
	opened   time.Time
	saved    time.Time
	seen     fs.FileInfo // the file as this process last read or wrote it
	failing  atomic.Bool
}

// moveTo goes on with another path. No save comes between, which would overwrite what the engine has yet to learn.
func (s *store) moveTo(path string, e *engine.Engine) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if path == s.path {
		return
	}
	if saved := s.open(path); saved != nil {
		e.Adopt(saved)
	}
}

// open takes a path, which may be "", and returns what is saved there. Once the store is shared, it needs the lock.
func (s *store) open(path string) *engine.Learned {
	s.path, s.writable, s.opened, s.saved = path, false, time.Now(), time.Now()
	if path == "" {
		return nil
	}
	s.seen, _ = os.Stat(path)
	saved, writable, problem := state.Open(path)
	s.writable = writable
	s.failing.Store(!writable)
	if problem != nil {
		log.Warningf("Starting without saved state: %v", problem)
	} else if saved != nil {
		log.Infof("Loaded %d known names and %d baselines from %s", saved.Names.Len(), saved.Zones.Len(), path)
	}
	if writable {
		s.report(state.CheckFolder(path))
	}
	return saved
}

func (s *store) saveIfDue(e *engine.Engine) {
	s.mu.Lock()
	due := time.Since(s.saved) >= min(max(s.saved.Sub(s.opened), minSaveInterval), maxSaveInterval)
	s.mu.Unlock()
	if due {
		s.save(e)
	}
}

// takeIn learns what another process has saved to the file, as in a rolling
// restart, so that this one's save does not undo it.
func (s *store) takeIn(e *engine.Engine) error {
	current, _ := os.Stat(s.path)
	if current == nil || s.seen != nil && os.SameFile(current, s.seen) && current.ModTime().Equal(s.seen.ModTime()) {
		return nil
	}
	other, err := state.Load(s.path)
	if err == nil {
		state.Merge(e.Learned(), other)
	} else if errors.Is(err, state.ErrNewer) {
		return err
	}
	return nil
}

func (s *store) save(e *engine.Engine) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.writable {
		return
	}
	s.saved = time.Now()
	err := s.takeIn(e)
	if err == nil {
		err = state.Save(s.path, e.Learned())
	}
	if err == nil {
		s.seen, _ = os.Stat(s.path)
	}
	s.report(err)
}

// report logs when saving begins to fail and when it works again, not each time.
func (s *store) report(err error) {
	switch wasFailing := s.failing.Swap(err != nil); {
	case err != nil && !wasFailing:
		log.Warningf("Cannot save state to %s, and will keep trying: %v", s.path, err)
	case err == nil && wasFailing:
		log.Infof("Saving state to %s works again", s.path)
	}
}
