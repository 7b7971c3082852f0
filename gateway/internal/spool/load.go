package spool

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// load reads what earlier processes left, and checks every record of it.
func (q *Queue) load() error {
	known, err := q.loadHead()
	if err != nil {
		return err
	}
	entries, err := os.ReadDir(q.dir)
	if err != nil {
		return err
	}
	for _, entry := range entries {
		if strings.HasSuffix(entry.Name(), damagedSuffix) {
			q.damaged = append(q.damaged, filepath.Join(q.dir, entry.Name()))
		}
		if s, ok := parseSegment(entry.Name()); ok {
			if err := q.loadSegment(s); err != nil {
				return err
			}
		}
	}
	if !known && len(q.segments) > 0 {
		q.head.next = q.segments[0].first
	}
	for len(q.segments) > 1 && q.segments[1].first <= q.head.next || len(q.segments) > 0 && q.head.next == q.head.end {
		q.leaveSegment()
	}
	q.cursor = q.head.next
	if q.headFile, err = os.OpenFile(filepath.Join(q.dir, headFile), os.O_WRONLY|os.O_CREATE, 0o600); err != nil {
		return err
	}
	q.writeHead()
	flushDirectory(q.dir)
	return q.headFault
}

// loadHead reports whether there was a sound one.
func (q *Queue) loadHead() (bool, error) {
	path := filepath.Join(q.dir, headFile)
	b, err := readFile(path)
	switch h, ok := parseHead(b); {
	case ok:
		q.head = h
		return true, nil
	case err != nil && !errors.Is(err, fs.ErrNotExist):
		return false, err
	case len(b) == 0:
		return false, nil
	default:
		return false, os.Rename(path, path+damagedSuffix)
	}
}

func (q *Queue) loadSegment(s *segment) error {
	b, err := readFile(s.path(q.dir))
	if err != nil {
		return err
	}
	if len(b) == 0 && !s.damaged { // the process ended as it made the file
		return os.Remove(s.path(q.dir))
	}
	s.size = int64(len(b))
	q.segments, q.size, q.head.end = append(q.segments, s), q.size+s.size, max(q.head.end, s.first+1)
	for len(b) > 0 {
		r, rest, found, damaged := s.cut(b)
		if b = rest; damaged {
			q.setAside(s)
		}
		if found {
			q.head.end = max(q.head.end, r.number+1)
		}
	}
	return nil
}

// readFile reads no more than a segment can hold.
func readFile(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil {
		return nil, err
	}
	b := make([]byte, min(info.Size(), maxSegment+maxPayload+recordOverhead+1))
	_, err = io.ReadFull(f, b)
	return b, err
}
