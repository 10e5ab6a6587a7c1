package fleet

import (
	"context"
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/coredns-watertight/watertight/internal/detect"
	"github.com/coredns-watertight/watertight/internal/engine"

	"github.com/redis/go-redis/v9"
)

// The tests that need Redis are in package fleet_test, since redistest imports the plugin.

// ClockKey holds Redis's time for a simulated link: seconds and microseconds.
const ClockKey = "test-clock"

// JoinWithSecret is Join for a run that has to be repeatable.
var JoinWithSecret = join

// Simulate readies a link for Step, and has the script take its time from ClockKey.
func (l *Link) Simulate() (stop func() error) {
	source := scriptFor(l.member.buckets)
	l.script = redis.NewScript(strings.Replace(source, "call('TIME')", "call('HMGET', '"+ClockKey+"', 's', 'us')", 1))
	l.client = newClient(l.settings.Fleet)
	return l.client.Close
}

func (l *Link) Step()               { l.step(context.Background()) }
func (l *Link) Due() engine.Instant { return l.due }
func (l *Link) Keys() []string      { return l.keys }

// Pretend has the link take itself for one of so many, until it next reads.
func (l *Link) Pretend(replicas int) { l.publish(Status{Replicas: replicas}) }

// Record keeps the summary and the notes of each send from now on.
func (l *Link) Record(sent *[][]any) { l.client.AddHook(recorder{sent}) }

type recorder struct{ sent *[][]any }

func (recorder) DialHook(next redis.DialHook) redis.DialHook { return next }

func (recorder) ProcessPipelineHook(next redis.ProcessPipelineHook) redis.ProcessPipelineHook {
	return next
}

func (r recorder) ProcessHook(next redis.ProcessHook) redis.ProcessHook {
	return func(ctx context.Context, cmd redis.Cmder) error {
		if args := cmd.Args(); slices.Contains(args, any("send")) {
			*r.sent = append(*r.sent, args[len(args)-1-int(topicCount):])
		}
		return next(ctx, cmd)
	}
}

// Forge sends a summary that no engine made, with the same load for each key.
func (l *Link) Forge(load float64, keys ...engine.Key) error {
	var summary []record
	for _, key := range keys {
		summary = append(summary, record{key: wireKey(key, detect.Plain), load: load})
	}
	args := []any{"a forger", encodeZones(summary)}
	for range topicCount {
		args = append(args, "")
	}
	_, err := l.call(context.Background(), "send", args...)
	return err
}

// Mimic makes the calls of one more replica of l's fleet for so many seconds, on
// a connection of its own and on real time. It returns how many failed.
func (l *Link) Mimic(seconds int, recorded [][]any) (failures int) {
	client, script := newClient(l.settings.Fleet), redis.NewScript(scriptFor(l.member.buckets))
	defer client.Close()
	call := func(operation string, args ...any) {
		if script.Run(context.Background(), client, l.keys, append([]any{operation, l.shape, "a secret", 0}, args...)...).Err() != nil {
			failures++
		}
	}
	id, lead, lag := binary.BigEndian.AppendUint64(nil, rand.Uint64()), sendMargin+rand.N(sendSpread), readMargin+rand.N(readSpread)
	end := time.Now().Truncate(time.Second).Add(time.Second)
	for range seconds {
		end = end.Add(time.Second)
		time.Sleep(time.Until(end.Add(-lead)))
		call("send", append([]any{id}, recorded[rand.N(len(recorded))]...)...)
		time.Sleep(time.Until(end.Add(lag)))
		call("read", end.Unix()-2)
	}
	return failures
}
