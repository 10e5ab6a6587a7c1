package guard

import (
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/coredns-watertight/watertight/internal/config"
	"github.com/coredns-watertight/watertight/internal/engine"
	"github.com/coredns-watertight/watertight/internal/state"
)

// SIGTERM can come while a reload names another file.
func TestASaveDuringAMoveLosesNothing(t *testing.T) {
	released, err := os.ReadFile("../../testdata/v1.state")
	if err != nil {
		t.Fatal(err)
	}
	for range 3 {
		path := filepath.Join(t.TempDir(), "state")
		if err := os.WriteFile(path, released, 0o600); err != nil {
			t.Fatal(err)
		}
		e, err := engine.New(config.Default().Engine, Now())
		if err != nil {
			t.Fatal(err)
		}
		var s store
		var moving sync.WaitGroup
		moving.Go(func() { s.moveTo(path, e) })
		for saved := false; !saved; {
			s.mu.Lock()
			saved = s.writable
			s.mu.Unlock()
			s.save(e)
		}
		moving.Wait()
		if saved, err := state.Load(path); err != nil || saved.Zones.Get("bl.example.com.").Vouched != 100 {
			t.Fatalf("the file has lost what it held: %v", err)
		}
	}
}

func TestAMissingFolderIsReportedBeforeTheFirstSave(t *testing.T) {
	folder := filepath.Join(t.TempDir(), "missing")
	b := &Block{Config: config.Default()}
	b.Config.State = filepath.Join(folder, "state")
	in := &Instance{Blocks: []*Block{b}}
	if err := in.Prepare(); err != nil || !b.SaveFailing() {
		t.Fatalf("at start-up, the error is %v and failing is %v; want none and true", err, b.SaveFailing())
	}
	if err := os.Mkdir(folder, 0o700); err != nil {
		t.Fatal(err)
	}
	in.ShutDown()
	if _, err := state.Load(b.Config.State); err != nil || b.SaveFailing() {
		t.Errorf("with the folder made, the error is %v and failing is %v", err, b.SaveFailing())
	}
}

func TestAShutdownJustAfterTheFirstQuerySaves(t *testing.T) {
	b := &Block{Config: config.Default()}
	b.Config.State = filepath.Join(t.TempDir(), "state")
	in := &Instance{Blocks: []*Block{b}}
	in.ShutDown()
	if err := in.Prepare(); err != nil {
		t.Fatal(err)
	}
	in.ShutDown()
	if _, err := state.Load(b.Config.State); err != nil {
		t.Error(err)
	}
}
