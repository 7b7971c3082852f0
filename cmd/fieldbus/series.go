package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"strings"
)

// series is the file of a capture or, if it has a size, its numbered files.
type series struct {
	size fileSize
	keep uint // zero is all

	file            *output
	stem, extension string
	first, number   uint // of this run's first file, and of the open one
}

// open begins after any numbered files of an earlier run. Source is as for openOutput.
func (s *series) open(path, source string) (err error) {
	if s.size > 0 {
		s.extension = filepath.Ext(path)
		s.stem = strings.TrimSuffix(path, s.extension) + "-"
		others, _ := os.ReadDir(filepath.Dir(path)) // openOutput meets the same error
		for _, other := range others {
			rest, ours := strings.CutPrefix(other.Name(), filepath.Base(s.stem))
			if n, err := strconv.ParseUint(strings.TrimSuffix(rest, s.extension), 10, 24); ours && err == nil {
				s.number = max(s.number, uint(n))
			}
		}
		s.number++
		s.first, path = s.number, s.name(s.number)
	}
	s.file, err = openOutput(path, source)
	return err
}

func (s *series) name(number uint) string {
	return fmt.Sprintf("%s%05d%s", s.stem, number, s.extension)
}

// next changes to a new file. It deletes the oldest first, to make room.
func (s *series) next() (io.Writer, error) {
	if s.number++; s.keep > 0 && s.number-s.first >= s.keep {
		if err := os.Remove(s.name(s.number - s.keep)); err != nil && !errors.Is(err, os.ErrNotExist) {
			return nil, err
		}
	}
	file, err := openOutput(s.name(s.number), "")
	if err != nil {
		return nil, err
	}
	err, s.file = s.file.Close(), file
	return file, err
}

func (s *series) Close() error { return s.file.Close() }

// fileSize is a number of octets in a flag.
type fileSize int64

func (f *fileSize) String() string { return strconv.FormatInt(int64(*f), 10) }

func (f *fileSize) Type() string { return "SIZE" }

func (f *fileSize) Set(text string) error {
	const least, most = 1e3, 1e15
	number := strings.TrimRight(strings.ToLower(text), "kmgib")
	unit := map[string]float64{
		"": 1, "b": 1, "k": 1e3, "kb": 1e3, "m": 1e6, "mb": 1e6, "g": 1e9, "gb": 1e9, "kib": 1 << 10, "mib": 1 << 20, "gib": 1 << 30,
	}[strings.ToLower(text)[len(number):]]
	n, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	if n *= unit; err != nil || !(n >= least && n <= most) {
		return errors.New("give 1kB or more, in kB, MB, GB, KiB, MiB or GiB")
	}
	*f = fileSize(n)
	return nil
}
