package state

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/coredns-watertight/watertight/internal/engine"
)

// tempInfix marks a save in progress: FILE.saving-123456.
const tempInfix = ".saving-"

// Load reads a state file.
func Load(path string) (*engine.Learned, error) {
	file, err := openRegular(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	learned, err := Decode(file)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return learned, nil
}

// Save replaces the file atomically, with mode 0600 since it holds the secret.
func Save(path string, learned *engine.Learned) error {
	return replace(path, func(w io.Writer) error { return Encode(w, learned) })
}

func replace(path string, write func(io.Writer) error) error {
	err := replaceOnce(Resolve(path), write)
	if errors.Is(err, fs.ErrNotExist) { // a process that started meanwhile took the temporary file for a leftover
		err = replaceOnce(Resolve(path), write)
	}
	return err
}

func replaceOnce(path string, write func(io.Writer) error) error {
	if err := checkRegular(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	dir, name := filepath.Dir(path), filepath.Base(path)
	temp, err := os.CreateTemp(dir, name+tempInfix)
	if err != nil {
		return err
	}
	defer os.Remove(temp.Name())
	if err := errors.Join(write(temp), temp.Sync(), temp.Close()); err != nil {
		return err
	}
	if err := os.Rename(temp.Name(), path); err != nil {
		return err
	}
	if parent, err := os.Open(dir); err == nil {
		_ = parent.Sync() // not every file system can, and the file is whole either way
		parent.Close()
	}
	return nil
}

// CheckFolder returns what would keep Save from writing in the file's folder.
func CheckFolder(path string) error {
	path = Resolve(path)
	temp, err := os.CreateTemp(filepath.Dir(path), filepath.Base(path)+tempInfix)
	if err != nil {
		return fmt.Errorf("the folder %s: %w", filepath.Dir(path), errors.Unwrap(err))
	}
	defer os.Remove(temp.Name())
	return temp.Close()
}

// Open is Load for a server, which has to start whatever it finds. It returns
// nil for a missing file. A damaged file is set aside. save is false if a file
// that could not be used is still there, and problem is worth a warning.
func Open(path string) (learned *engine.Learned, save bool, problem error) {
	path = Resolve(path)
	for _, suffix := range []string{"", OrdersSuffix, IncidentsSuffix} {
		removeUnfinished(path + suffix)
	}
	learned, err := Load(path)
	switch {
	case err == nil || errors.Is(err, fs.ErrNotExist):
		return learned, true, nil
	case errors.Is(err, ErrDamaged):
		aside, moveErr := setAside(path)
		if errors.Is(moveErr, fs.ErrNotExist) { // another process was quicker
			return nil, true, err
		}
		if moveErr == nil {
			return nil, true, fmt.Errorf("%w; set it aside as %s", err, aside)
		}
		err = fmt.Errorf("%w; cannot set it aside: %w", err, moveErr)
	}
	return nil, false, fmt.Errorf("%w; leaving it alone, so nothing will be saved", err)
}

// Resolve follows symbolic links, so that a save replaces the file and not the
// link, and two names for one file compare equal.
func Resolve(path string) string {
	for range 8 {
		if dir, err := filepath.EvalSymlinks(filepath.Dir(path)); err == nil {
			path = filepath.Join(dir, filepath.Base(path))
		}
		target, err := os.Readlink(path)
		if err != nil {
			break
		}
		if !filepath.IsAbs(target) {
			target = filepath.Join(filepath.Dir(path), target)
		}
		path = target
	}
	return path
}

// openRegular checks first, since opening a named pipe would wait for ever.
func openRegular(path string) (*os.File, error) {
	if err := checkRegular(path); err != nil {
		return nil, err
	}
	return os.Open(path)
}

func checkRegular(path string) error {
	info, err := os.Stat(path)
	if err == nil && !info.Mode().IsRegular() {
		return fmt.Errorf("%s is not a regular file", path)
	}
	return err
}

// setAside moves a file to the first free name of FILE.damaged, FILE.damaged.2 and so on.
func setAside(path string) (string, error) {
	aside := path + ".damaged"
	for n := 2; ; n++ {
		if _, err := os.Lstat(aside); errors.Is(err, fs.ErrNotExist) {
			return aside, os.Rename(path, aside)
		} else if err != nil {
			return "", err
		}
		aside = fmt.Sprintf("%s.damaged.%d", path, n)
	}
}

// removeUnfinished deletes what a killed process left of its saves.
func removeUnfinished(path string) {
	dir := filepath.Dir(path)
	entries, _ := os.ReadDir(dir)
	for _, entry := range entries {
		if rest, ok := strings.CutPrefix(entry.Name(), filepath.Base(path)+tempInfix); ok && strings.Trim(rest, "0123456789") == "" {
			os.Remove(filepath.Join(dir, entry.Name()))
		}
	}
}
