package fleet

import (
	_ "embed"
	"fmt"
	"strings"
	"time"
)

// version goes up with any change to what the script does, the formats or what is hashed.
// Only the key of the shapes, and its members' being text, may never change.
const version = 3

const (
	keptSeconds     = 12 // a new replica reads them all: a window's worth at the defaults
	presenceSeconds = 5  // for how long a silent replica still counts

	looseBytes  = 256 << 10 // of summaries, before they are merged
	openZones   = 512
	sealedZones = 128
	zoneBytes   = 48 << 10
	maxShapes   = 8

	pageNotes  = 1024
	replyBytes = pageNotes * 256
)

// archive is a list of notes that a replica reads when it joins.
type archive struct {
	key    string
	size   int
	life   time.Duration // of the key, after its last write
	readAs topic
}

const (
	namesArchive = iota
	clientsArchive
	routineArchive
)

var archives = [...]archive{
	namesArchive:   {"names", 32 * pageNotes, 24 * time.Hour, firstNames},
	clientsArchive: {"clients", 8 * pageNotes, time.Hour, clientNews},
	routineArchive: {"routine", 4 * pageNotes, 24 * time.Hour, routineNews},
}

// topics gives each kind of note its bytes in a second, for the whole fleet. Notes
// with a life go to an archive too, where the longer life wins.
var topics = [topicCount]struct {
	room    int
	life    time.Duration
	archive int
}{
	returningNames: {6 << 10, 7 * 24 * time.Hour, namesArchive},
	firstNames:     {12 << 10, 24 * time.Hour, namesArchive},
	bulkNames:      {4 << 10, 10 * time.Minute, namesArchive},
	clientNews:     {3 << 10, time.Hour, clientsArchive},
	routineNews:    {1 << 10, 24 * time.Hour, routineArchive},
	lookNews:       {room: 2 << 10},
	balanceNews:    {room: 12 << 10},
	refusalNews:    {room: 16 << 10},
}

//go:embed exchange.lua
var exchangeSource string

// scriptFor returns the script for summaries of so many buckets.
func scriptFor(buckets int) string {
	var text strings.Builder
	noteBytes := 0
	text.WriteString("local TOPICS = {")
	for _, topic := range topics {
		fmt.Fprintf(&text, "{room=%d,life=%.0f,archive=%d},", topic.room, topic.life.Seconds(), topic.archive)
		noteBytes += topic.room
	}
	text.WriteString("} local ARCHIVES = {")
	for _, a := range archives {
		fmt.Fprintf(&text, "{size=%d,life=%.0f},", a.size, a.life.Seconds())
	}
	text.WriteString("}")
	for _, constant := range []struct {
		name  string
		value int
	}{
		{"BUCKETS", buckets}, {"LOOSE_BYTES", looseBytes}, {"HEAD", headBytes},
		{"KEPT", keptSeconds}, {"PRESENCE", presenceSeconds}, {"MAX_SHAPES", maxShapes},
		{"OPEN_ZONES", openZones}, {"SEALED_ZONES", sealedZones}, {"ZONE_BYTES", zoneBytes},
		{"NOTE_BYTES", noteBytes}, {"PAGE", pageNotes}, {"REPLY_BYTES", replyBytes},
	} {
		fmt.Fprintf(&text, " local %s = %d", constant.name, constant.value)
	}
	return text.String() + " " + exchangeSource // on one line, so that errors give the file's line numbers
}
