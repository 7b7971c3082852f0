// Package spool keeps queues of records on disk. docs/gateway-delivery.md has
// the format and what is promised.
//
// Every change is written at once, so it survives the end of the process, and is
// flushed to the disk shortly after, so that a slow disk does not set the pace.
package spool

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"
)

const (
	versionFile = "version" // it is also what a process locks
	versionText = "fieldbus spool 1\n"
	runningFile = "running"
	queueSuffix = ".queue"

	// flushPause is the time between the end of one flush and the next.
	flushPause = 100 * time.Millisecond
)

// Spool is a directory of queues, which one process has at a time.
type Spool struct {
	// Interrupted says that the last process did not close it.
	Interrupted bool

	dir        string
	lock       *os.File
	changed    chan struct{}
	stop, done chan struct{}

	mu     sync.Mutex
	queues map[string]*Queue // by directory
}

// Open opens a spool and all its queues, or makes an empty one.
func Open(dir string) (*Spool, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	lock, err := os.OpenFile(filepath.Join(dir, versionFile), os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return nil, err
	}
	s := &Spool{
		dir: dir, lock: lock, queues: map[string]*Queue{},
		changed: make(chan struct{}, 1), stop: make(chan struct{}), done: make(chan struct{}),
	}
	if err := s.load(); err != nil {
		return nil, errors.Join(err, s.release())
	}
	go s.flush()
	return s, nil
}

func (s *Spool) load() error {
	if err := lockFile(s.lock); err != nil {
		return fmt.Errorf("the directory %q is in use by another gateway; give each its own spool (%w)", s.dir, err)
	}
	switch text, err := io.ReadAll(io.LimitReader(s.lock, 64)); {
	case err != nil:
		return err
	case len(text) == 0:
		if _, err := s.lock.WriteString(versionText); err != nil {
			return err
		}
		if err := s.lock.Sync(); err != nil {
			return err
		}
	case string(text) != versionText:
		return fmt.Errorf("%s holds %q and not %q: the spool is damaged, or from a later release; it has been left as it is", s.lock.Name(), text, versionText)
	}
	entries, err := os.ReadDir(s.dir)
	if err != nil {
		return err
	}
	for _, entry := range entries {
		s.Interrupted = s.Interrupted || entry.Name() == runningFile
		if entry.IsDir() && filepath.Ext(entry.Name()) == queueSuffix {
			if _, err := s.open(entry.Name(), ""); err != nil {
				return err
			}
		}
	}
	defer flushDirectory(s.dir)
	return os.WriteFile(filepath.Join(s.dir, runningFile), nil, 0o600)
}

func (s *Spool) open(base, name string) (*Queue, error) {
	q := &Queue{dir: filepath.Join(s.dir, base), changed: s.changed, head: head{name: name}}
	if err := q.load(); err != nil {
		return nil, errors.Join(err, q.close())
	}
	s.queues[base] = q
	return q, nil
}

// Queue returns the queue of a name, which it makes if there is none.
func (s *Spool) Queue(name string) (*Queue, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	sum := sha256.Sum256([]byte(name))
	base := hex.EncodeToString(sum[:8]) + queueSuffix
	if q := s.queues[base]; q != nil {
		q.setName(name)
		return q, nil
	}
	if err := os.Mkdir(filepath.Join(s.dir, base), 0o700); err != nil && !errors.Is(err, fs.ErrExist) {
		return nil, err
	}
	defer flushDirectory(s.dir)
	return s.open(base, name)
}

// Queues returns all that there are.
func (s *Spool) Queues() []*Queue {
	s.mu.Lock()
	defer s.mu.Unlock()
	var all []*Queue
	for _, base := range slices.Sorted(maps.Keys(s.queues)) {
		all = append(all, s.queues[base])
	}
	return all
}

func (s *Spool) flush() {
	defer close(s.done)
	for {
		select {
		case <-s.changed:
		case <-s.stop:
			return
		}
		for _, q := range s.Queues() {
			_ = q.flush() // the queue keeps it as its fault
		}
		select {
		case <-time.After(flushPause):
		case <-s.stop:
		}
	}
}

// Close flushes the queues, which must not be used afterwards.
func (s *Spool) Close() error {
	close(s.stop)
	<-s.done
	var failures []error
	for _, q := range s.Queues() {
		failures = append(failures, q.flush())
	}
	return errors.Join(append(failures, os.Remove(filepath.Join(s.dir, runningFile)), s.release())...)
}

func (s *Spool) release() error {
	var failures []error
	for _, q := range s.Queues() {
		failures = append(failures, q.close())
	}
	return errors.Join(append(failures, s.lock.Close())...)
}

// flushDirectory makes the names in a directory last, on a system that can.
func flushDirectory(path string) {
	if dir, err := os.Open(path); err == nil {
		_ = dir.Sync()
		_ = dir.Close()
	}
}
