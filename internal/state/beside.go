package state

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"time"

	"github.com/coredns-watertight/watertight/internal/incident"
	"github.com/coredns-watertight/watertight/internal/order"
)

// Orders and incidents lie in files of their own beside the state file, so that any release can open that one.
const (
	OrdersSuffix    = ".orders"
	IncidentsSuffix = ".incidents"

	incidentsVersion = 1
	maxBesideBytes   = 16 << 20
)

// Synced is what came of bringing a file up to date.
type Synced struct {
	Damage error // the file was not whole, and has been set aside
	Err    error // the file is not up to date
}

// SyncOrders returns a book merged with the one beside a state file, and saves that.
// Merging loses nothing of another process that shares the file, as in a rolling restart.
func SyncOrders(path string, book order.Book, now time.Time) (order.Book, Synced) {
	synced := syncFile(path+OrdersSuffix, func(raw []byte) error {
		saved, err := order.Decode(raw, now)
		if book = book.Merge(saved, now); errors.Is(err, order.ErrNewer) {
			return errNewer{err}
		}
		return err
	}, func() ([]byte, bool) { return book.Encode(), len(book) > 0 })
	return book, synced
}

// errNewer is ErrNewer in another package's words.
type errNewer struct{ error }

func (errNewer) Is(target error) bool { return target == ErrNewer }

type incidentsFile struct {
	Version   int               `json:"version"`
	Incidents []incident.Record `json:"incidents"`
}

// SyncIncidents is SyncOrders for records.
func SyncIncidents(path string, records []incident.Record) ([]incident.Record, Synced) {
	synced := syncFile(path+IncidentsSuffix, func(raw []byte) error {
		saved, err := decodeIncidents(raw)
		records = incident.Merge(records, saved)
		return err
	}, func() ([]byte, bool) {
		raw, _ := json.Marshal(incidentsFile{incidentsVersion, records}) // a record's numbers are finite
		return append(raw, '\n'), len(records) > 0
	})
	return records, synced
}

// LoadIncidents reads the records beside a state file.
func LoadIncidents(path string) ([]incident.Record, error) {
	path = Resolve(path) + IncidentsSuffix
	raw, err := readBeside(path)
	if err != nil {
		return nil, err
	}
	records, err := decodeIncidents(raw)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return records, nil
}

func decodeIncidents(raw []byte) ([]incident.Record, error) {
	var file incidentsFile
	switch err := json.Unmarshal(raw, &file); {
	case file.Version > incidentsVersion:
		return nil, fmt.Errorf("%w: its version is %d, and this release reads %d", ErrNewer, file.Version, incidentsVersion)
	case err != nil:
		return nil, fmt.Errorf("it is not a list of incidents: %w", err)
	case file.Version != incidentsVersion:
		return nil, errors.New("it is not a list of incidents: it has no version")
	}
	return file.Incidents, nil
}

// syncFile hands a file to takeIn, if there is one, and then writes what encode returns if that differs.
func syncFile(path string, takeIn func([]byte) error, encode func() (_ []byte, worthAFile bool)) (s Synced) {
	raw, err := readBeside(path)
	if err == nil {
		err = takeIn(raw)
		if err != nil && !errors.Is(err, ErrNewer) {
			aside, moveErr := setAside(path)
			if moveErr != nil {
				return Synced{Err: fmt.Errorf("%s is %w: %w; cannot set it aside: %w", path, ErrDamaged, err, moveErr)}
			}
			s.Damage, raw, err = fmt.Errorf("%s is %w: %w; set it aside as %s", path, ErrDamaged, err, aside), nil, nil
		}
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return Synced{Err: fmt.Errorf("%s is left alone: %w", path, err)}
	}
	if content, worthAFile := encode(); (worthAFile || raw != nil) && !bytes.Equal(content, raw) {
		s.Err = replace(path, func(w io.Writer) error {
			_, err := w.Write(content)
			return err
		})
	}
	return s
}

func readBeside(path string) ([]byte, error) {
	file, err := openRegular(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return io.ReadAll(io.LimitReader(file, maxBesideBytes))
}
