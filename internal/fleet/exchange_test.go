package fleet_test

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/coredns-watertight/watertight/internal/engine"

	"github.com/redis/go-redis/v9"
)

// together fails unless the replicas count as one fleet, and no other does with them.
func (r *rig) together(replicas ...*replica) {
	r.t.Helper()
	for _, rep := range replicas {
		if s := rep.link.Status(); !s.Connected || s.Replicas != len(replicas) || rep.Records().Secret() != replicas[0].Records().Secret() {
			r.t.Fatalf("want %d replicas with one secret; status %+v, log %q", len(replicas), s, rep.lines)
		}
	}
}

func TestANewReplicaIsWarmAndProtected(t *testing.T) {
	r := newRig(t, 4)
	var real []string
	for i := range 300 {
		real = append(real, r.randomName(victim))
		r.ask(r.replicas[i%4], real[i], someone, r.host())
		r.wait(20 * time.Millisecond)
	}
	// Far more names than the archive holds resolve in bulk, in the victim's own zone too.
	for i := range 100_000 {
		r.ask(r.replicas[i%4], r.randomName([]string{victim, "cdn.example."}[i/4%2]), someone, r.host())
		r.wait(time.Second / 2500)
	}
	r.wait(10 * time.Second)
	r.lookUp(victim, 100, 10)

	young := r.add()
	r.wait(time.Second)
	if !slices.Equal(young.blocked, []string{victim}) {
		t.Errorf("with no query of its own, the new replica blocked %v", young.blocked)
	}
	for _, rep := range r.replicas {
		if lost := slices.DeleteFunc(slices.Clone(real), rep.knows); len(lost) > 0 {
			t.Errorf("a replica does not know %d real names, such as %s", len(lost), lost[0])
		}
	}
	if archived := r.redis.Client.ZCard(t.Context(), young.link.Keys()[6]).Val(); archived > 15_000 {
		t.Errorf("bulk has put %d names in the archive", archived)
	}
}

func TestNamesWaitTheirTurnAndTheArchiveIsBounded(t *testing.T) {
	r := newRig(t, 3)
	names := r.replicas[0].link.Keys()[6]
	var old []redis.Z
	for i := range 40_000 {
		old = append(old, redis.Z{Score: float64(r.instant().Time().Add(2 * time.Hour).Unix()), Member: fmt.Sprintf("old%d.example.", i)})
	}
	r.must(r.redis.Client.ZAdd(t.Context(), names, old...).Err())
	r.wait(2 * time.Second)

	var burst []string // more than one second has room for
	for i := range 2000 {
		burst = append(burst, "www."+r.randomName("example."))
		r.ask(r.replicas[i%2], burst[i], someone, r.host())
	}
	r.wait(10 * time.Second)
	r.add()
	r.wait(time.Second)
	for _, rep := range r.replicas {
		if lost := slices.DeleteFunc(slices.Clone(burst), rep.knows); len(lost) > 0 {
			t.Errorf("a replica does not know %d of the names", len(lost))
		}
	}
	if size := r.redis.Client.ZCard(t.Context(), names).Val(); size != 32768 {
		t.Errorf("the archive holds %d names", size)
	}
}

func TestEveryKeyExpires(t *testing.T) {
	r := newRig(t, 4)
	r.ask(r.replicas[0], "real."+victim, someone, r.host())
	for range 2 {
		r.ask(r.replicas[0], "routine."+victim, someone, absent)
		r.wait(3 * time.Second)
	}
	seen := make(map[string]bool)
	r.beforeStep = func() {
		for _, key := range r.redis.Client.Keys(t.Context(), "watertight:*").Val() {
			if seen[key] = true; r.redis.Client.TTL(t.Context(), key).Val() == -1 {
				t.Fatalf("%s never expires", key)
			}
		}
	}
	r.lookUp(victim, 100, 5)
	if want := r.replicas[0].link.Keys(); len(seen) != len(want) {
		t.Errorf("saw the keys %v, want %v", seen, want)
	}
	if clients := r.redis.Client.ZCard(t.Context(), r.replicas[0].link.Keys()[7]).Val(); clients != 1 {
		t.Errorf("%d clients have a record, want 1", clients)
	}
}

func TestRedisHoldsClientsOnlyAsKeyedHashes(t *testing.T) {
	r := newRig(t, 2)
	clients := []netip.Addr{netip.MustParseAddr("198.51.100.23"), netip.MustParseAddr("2001:db8:a1b2:c3d4::9")}
	var sent [][]any
	for _, rep := range r.replicas {
		rep.link.Record(&sent)
	}
	r.wait(2 * time.Second)
	for _, client := range clients {
		r.ask(r.replicas[0], r.randomName(victim), client, r.host())
		r.spread(4000, 6, func(rep *replica) bool { return r.ask(rep, r.randomName("com."), client, absent) })
	}
	if got := r.blocked(); len(got) != len(clients) {
		t.Fatalf("blocked %v, want both clients", got)
	}
	all := fmt.Sprintf("%s", sent)
	for _, client := range clients {
		hash := string(binary.BigEndian.AppendUint64(nil, r.replicas[0].Records().Client(client).Hash()))
		if !strings.Contains(all, hash) || strings.Contains(all, client.String()[:10]) || strings.Contains(all, string(client.AsSlice()[:4])) {
			t.Errorf("Redis was sent the address %v, or not its hash", client)
		}
		if other := r.add(alone); other.Records().Client(client) == r.replicas[0].Records().Client(client) {
			t.Errorf("the hash of %v is not keyed", client)
		}
	}
}

func TestFleetsDoNotMix(t *testing.T) {
	for name, change := range map[string]func(*setup){
		"name":   func(s *setup) { s.Name = "other" },
		"block":  func(s *setup) { s.Block = "other" },
		"sketch": func(s *setup) { s.Sketch.Buckets = 4096 },
		"window": func(s *setup) { s.Window = 20 * time.Second },
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, 4)
			ours := r.replicas
			theirs := []*replica{r.add(change), r.add(change)}
			r.ask(ours[0], "real."+victim, someone, r.host())
			for i := range 8 * 400 {
				r.ask(ours[i%4], r.randomName(victim), someone, absent)
				r.ask(theirs[i%2], r.randomName("cdn.example."), someone, r.host())
				r.wait(time.Second / 400)
			}
			r.together(ours...)
			r.together(theirs...)
			if len(ours[1].blocked) != 1 || !ours[1].knows("real."+victim) || len(theirs[0].blocked) != 0 || theirs[0].knows("real."+victim) {
				t.Errorf("ours blocked %v and theirs %v, or the name went astray", ours[1].blocked, theirs[0].blocked)
			}
			want := map[string]int{"sketch": 1, "window": 1}[name]
			for _, rep := range r.replicas {
				if len(rep.link.Status().Incompatible) != want || rep.said("other settings") != want {
					t.Errorf("status %+v, log %q", rep.link.Status(), rep.lines)
				}
			}
		})
	}
}

func TestAnotherFormatIsReportedUntilItGoes(t *testing.T) {
	r := newRig(t, 1)
	rep := r.replicas[0]
	now := float64(r.instant().Time().Add(time.Hour).Unix())
	r.must(r.redis.Client.ZAdd(t.Context(), rep.link.Keys()[0], redis.Z{Score: now, Member: "format 9\x1b[2J"}).Err())
	if r.wait(3 * time.Second); rep.said("others have format 9?[2J") != 1 {
		t.Errorf("log %q", rep.lines)
	}
	if r.wait(5 * time.Second); len(rep.link.Status().Incompatible) > 0 {
		t.Errorf("status %+v", rep.link.Status())
	}
}

// Replicas of format 1 find ours, as we find them, only under this very key.
func TestFormat1CountsApart(t *testing.T) {
	const shapes, theirs = "watertight:{test:e3b0c44298fc1c14}:shapes", "format 1, sketch 1024 128, window 10s"
	r := newRig(t, 1)
	rep, ctx := r.replicas[0], t.Context()
	r.must(r.redis.Client.ZAdd(ctx, shapes, redis.Z{Score: float64(r.instant().Time().Add(time.Hour).Unix()), Member: theirs}).Err())
	r.wait(3 * time.Second)
	if r.together(rep); !slices.Equal(rep.link.Status().Incompatible, []string{theirs}) || rep.said("others have "+theirs) != 1 {
		t.Errorf("status %+v, log %q", rep.link.Status(), rep.lines)
	}
	if announced := r.redis.Client.ZRange(ctx, shapes, 0, -1).Val(); len(announced) != 2 {
		t.Errorf("the formats announced are %q", announced)
	}
	if keys := r.redis.Client.Keys(ctx, fmt.Sprintf("*:%.8x:*", sha256.Sum256([]byte(theirs)))).Val(); len(keys) > 0 {
		t.Errorf("wrote to their keys %v", keys)
	}
}

func TestRedisRestartsEmpty(t *testing.T) {
	r := newRig(t, 3)
	r.wait(10 * time.Second)
	secret := r.replicas[0].Records().Secret()
	r.kill()
	r.ask(r.replicas[0], "meanwhile."+victim, someone, r.host())
	r.wait(5 * time.Second)
	r.restart()
	r.step(r.add()) // a newcomer is first, with a secret of its own
	r.lookUp(victim, 100, 10)

	r.together(r.replicas...)
	for i, rep := range r.replicas {
		if rep.Records().Secret() != secret || len(rep.blocked) != 1 || !rep.knows("meanwhile."+victim) {
			t.Errorf("replica %d blocked %v, or lost the secret or the name", i, rep.blocked)
		}
	}
	if rep := r.replicas[0]; rep.said("out of reach") != 1 || rep.said("Joined") != 2 || rep.link.Errors() == 0 {
		t.Errorf("log %q", rep.lines)
	}
}

func TestRubbishInRedis(t *testing.T) {
	r := newRig(t, 3)
	ctx, client, keys := t.Context(), r.redis.Client, r.replicas[0].link.Keys()
	random := rand.NewChaCha8([32]byte{})
	junk := func() string {
		text := make([]byte, []int{0, 1, 8, 29, 200, 5000, 300_000}[r.random.IntN(7)])
		_, _ = random.Read(text)
		return string(text)
	}
	spoilers := []func(key string){
		func(key string) { client.Set(ctx, key, junk(), 0) },
		func(key string) { client.Append(ctx, key, junk()) },
		func(key string) { client.Del(ctx, key); client.RPush(ctx, key, junk()) },
		func(key string) {
			client.ZAdd(ctx, key, redis.Z{Score: 1e18, Member: junk()}, redis.Z{Score: -1, Member: junk()})
		},
		func(key string) {
			for _, field := range client.HKeys(ctx, key).Val() {
				old := client.HGet(ctx, key, field).Val()
				client.HSet(ctx, key, field, old[:r.random.IntN(len(old)+1)]+junk())
			}
			client.HSet(ctx, key, victim, junk())
		},
	}
	for _, spoil := range spoilers {
		for _, key := range keys {
			for range 3 {
				spoil(key)
				r.lookUp(victim, 2, 1)
				r.wait(300 * time.Millisecond)
			}
		}
	}
	if got := r.blocked(); len(got) > 0 || r.replicas[0].link.Errors() == 0 {
		t.Fatalf("blocked %v, with %d errors", got, r.replicas[0].link.Errors())
	}
	r.lookUp("example.net.", 100, 15)
	r.together(r.replicas...)
	if got := r.blocked(); !slices.Equal(got, []string{"example.net."}) {
		t.Errorf("afterwards, blocked %v", got)
	}
}

func TestWhatRedisCannotBlock(t *testing.T) {
	allowed, seen := netip.MustParseAddr("192.0.2.77"), someone
	r := newRig(t, 1, func(s *setup) {
		s.AllowZones, s.AllowClients = []string{"allowed.example."}, []netip.Prefix{netip.PrefixFrom(allowed, 32)}
	})
	rep := r.replicas[0]
	r.wait(2 * time.Second)
	forged := []engine.Key{{}, {Client: 7}, {Client: rep.Records().Client(allowed).Hash()}, {Client: rep.Records().Client(seen).Hash()}}
	for _, zone := range []string{
		victim, ".", "org.", "co.uk.", "CO.uk.", `c\111.uk.`, "co.uk", "a..example.", "\xff.example.", "\x00short", "allowed.example.", "below.allowed.example.",
	} {
		forged = append(forged, engine.Key{Zone: zone})
	}
	for range 8 { // past the time in which the zone accounts for its clients
		r.ask(rep, r.randomName("example.net."), allowed, absent)
		r.ask(rep, r.randomName("example.net."), seen, absent)
		r.must(rep.link.Forge(1e6, forged...))
		r.wait(time.Second)
	}
	if !slices.Equal(r.blocked(), []string{seen.String(), victim}) {
		t.Errorf("blocked %q, want only the two that may be", rep.blocked)
	}
}

func TestRedisClockJumps(t *testing.T) {
	r := newRig(t, 4)
	for i, jump := range []time.Duration{-30 * time.Minute, 24 * time.Hour} {
		r.wait(3 * time.Second)
		r.skew += jump
		r.lookUp(fmt.Sprintf("zone%d.example.", i), 100, 10)
		if r.together(r.replicas...); len(r.replicas[0].blocked) != i+1 {
			t.Errorf("after a jump of %v, blocked %v", jump, r.replicas[0].blocked)
		}
	}
}

func TestRetuneKeepsOnlyTheSameFleet(t *testing.T) {
	r := newRig(t, 1)
	rep, cfg := r.replicas[0], engine.DefaultConfig()
	moved, renamed := settingsFor("127.0.0.1:1"), settingsFor(r.redis.Addr)
	renamed.Name = "other"
	cfg.Threshold++
	if !rep.link.Retune(moved, &cfg) || rep.link.Status().Address != moved.Address || rep.link.Retune(renamed, &cfg) {
		t.Error("an address or a threshold must keep the link, and a name must not")
	}
	if cfg.Sketch.Buckets *= 2; rep.link.Retune(moved, &cfg) {
		t.Error("the link was kept for another sketch")
	}
}

func TestNamesInConstantUseRefillAnEmptyRedis(t *testing.T) {
	r := newRig(t, 3)
	names := make([]string, 3000)
	for i := range names {
		names[i] = fmt.Sprintf("www.site%d.example.", i)
	}
	// Each is asked twice a minute, as behind a cache of 30 s.
	use := func(seconds int) {
		for i := range 100 * seconds {
			r.ask(r.replicas[i%3], names[i%len(names)], someone, r.host())
			r.wait(10 * time.Millisecond)
		}
	}
	use(40)
	r.restart()
	use(55)
	newcomer := r.add()
	r.wait(3 * time.Second)
	if unknown := slices.DeleteFunc(names, func(name string) bool { return newcomer.knows(name) }); len(unknown) > 0 {
		t.Errorf("a new replica does not know %d names, such as %s", len(unknown), unknown[0])
	}
}
