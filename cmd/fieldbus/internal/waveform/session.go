package waveform

import (
	"archive/zip"
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// The limits of a sigrok session, which is a zip archive.
const (
	maxArchive   = 1 << 30
	maxDirectory = 16 << 20
	maxMetadata  = 64 << 10
	maxUnpacked  = 16 << 30
)

// session is a .sr file. An archive is read from its end, so it is copied to a temporary file.
type session struct {
	copy        *os.File
	names       []string
	period      instant
	unit        int // the octets of a sample
	parts       []*zip.File
	interrupted func() error
}

// rationed is a file of which only so much may be read, while that is not negative.
type rationed struct {
	io.ReaderAt
	left int
}

func (r *rationed) ReadAt(p []byte, at int64) (int, error) {
	if r.left >= 0 {
		if r.left = max(r.left-len(p), 0); r.left == 0 {
			return 0, fmt.Errorf("its directory is larger than %d MiB", maxDirectory>>20)
		}
	}
	return r.ReaderAt.ReadAt(p, at)
}

func openSession(r io.Reader, interrupted func() error) (*session, error) {
	file, err := os.CreateTemp("", "fieldbus-*.sr")
	if err != nil {
		return nil, err
	}
	s := &session{copy: file, interrupted: interrupted}
	if err := s.open(r); err != nil {
		return nil, errors.Join(fmt.Errorf("zip archive: %w", err), s.close())
	}
	return s, nil
}

func (s *session) close() error { return errors.Join(s.copy.Close(), os.Remove(s.copy.Name())) }

func (s *session) open(r io.Reader) error {
	size, err := io.Copy(s.copy, io.LimitReader(r, maxArchive+1))
	if err != nil {
		return err
	}
	if size > maxArchive {
		return fmt.Errorf("it is larger than %d GiB", maxArchive>>30)
	}
	file := &rationed{s.copy, maxDirectory}
	archive, err := zip.NewReader(file, size)
	if err != nil {
		return err
	}
	file.left = -1
	stem, err := s.readMetadata(archive)
	if err != nil {
		return err
	}
	numbers, unpacked := map[*zip.File]int{}, uint64(0)
	for _, part := range archive.File {
		rest, ours := strings.CutPrefix(part.Name, stem+"-")
		if n, err := strconv.Atoi(rest); ours && err == nil || part.Name == stem {
			// The library refuses a part that is larger than it claims.
			s.parts, numbers[part], unpacked = append(s.parts, part), n, unpacked+min(part.UncompressedSize64, maxUnpacked+1)
		}
	}
	if unpacked > maxUnpacked {
		return fmt.Errorf("its samples unpack to more than %d GiB; save a shorter stretch", maxUnpacked>>30)
	}
	slices.SortFunc(s.parts, func(a, b *zip.File) int { return numbers[a] - numbers[b] })
	for i, part := range s.parts {
		if numbers[part] != i+1 && len(s.parts) > 1 {
			return fmt.Errorf("part %d of its samples is missing", i+1)
		}
	}
	return nil
}

var sampleRate = regexp.MustCompile(`^(\d{1,12}(?:\.\d+)?) ?([kMG]?)(?:Hz)?$`)

// readMetadata returns the name of the parts that have the samples.
func (s *session) readMetadata(archive *zip.Reader) (stem string, err error) {
	i := slices.IndexFunc(archive.File, func(f *zip.File) bool { return f.Name == "metadata" && f.UncompressedSize64 <= maxMetadata })
	if i < 0 {
		return "", errors.New("it is no sigrok session; unpack it, or export the capture as VCD or CSV")
	}
	file, err := archive.File[i].Open()
	if err != nil {
		return "", err
	}
	text, err := io.ReadAll(file)
	if err != nil {
		return "", err
	}
	s.names = make([]string, maxChannels)
	for line := range strings.Lines(string(text)) {
		key, value, _ := strings.Cut(line, "=")
		key, value = strings.TrimSpace(key), strings.TrimSpace(value)
		probe, _ := strconv.Atoi(strings.TrimPrefix(key, "probe"))
		switch m := sampleRate.FindStringSubmatch(value); {
		case key == "capturefile":
			stem = value
		case key == "unitsize":
			s.unit, _ = strconv.Atoi(value)
		case key == "samplerate" && m != nil:
			if n, _ := strconv.ParseFloat(m[1], 64); n >= 0.001 {
				s.period = instant(map[string]float64{"": 1e9, "k": 1e6, "M": 1e3, "G": 1}[m[2]] / n)
			}
		case probe >= 1 && probe <= maxChannels:
			s.names[probe-1] = value
		}
	}
	switch {
	case stem == "":
		return "", errors.New("the session has no logic channels; convert the analogue ones first")
	case s.period == 0 || s.period > 1e8:
		return "", errors.New("the session has no sample rate of 10 Hz or more")
	case s.unit < 1 || s.unit > maxChannels/8:
		return "", fmt.Errorf("the session's unitsize is %d; allowed: 1 to %d", s.unit, maxChannels/8)
	}
	return stem, nil
}

func (s *session) channels() []string { return s.names }

// joined is the parts one after another, since a sample may lie across two.
type joined struct {
	parts []*zip.File
	open  io.ReadCloser
}

func (j *joined) Read(p []byte) (n int, err error) {
	for n == 0 && err == nil {
		if j.open == nil {
			if len(j.parts) == 0 {
				return 0, io.EOF
			}
			if j.open, err = j.parts[0].Open(); err != nil {
				return 0, err
			}
			j.parts = j.parts[1:]
		}
		if n, err = j.open.Read(p); errors.Is(err, io.EOF) {
			err, j.open = j.open.Close(), nil
		}
	}
	return n, err
}

func (s *session) read(found func(change) error) error {
	const block, stride = 1 << 14, 64 // samples
	var recorded, levels uint64
	for bit, name := range s.names {
		if name != "" {
			recorded |= 1 << bit
		}
	}
	in, count := bufio.NewReaderSize(&joined{parts: s.parts}, block*s.unit), int64(0)
	for {
		data, err := in.Peek(block * s.unit)
		for at := 0; at+s.unit <= len(data); at, count = at+s.unit, count+1 {
			var sample uint64
			for i, octet := range data[at : at+s.unit] {
				sample |= uint64(octet) << (8 * i)
			}
			if sample &= recorded; sample != levels || count == 0 {
				if err := found(change{instant(count) * s.period, sample}); err != nil {
					return err
				}
				levels = sample
			} else if same := stride * s.unit; count%stride == 0 && at+s.unit+same <= len(data) && bytes.Equal(data[at:at+same], data[at+s.unit:at+s.unit+same]) {
				at, count = at+same-s.unit, count+stride-1
			}
		}
		if _, _ = in.Discard(len(data)); err == nil && s.interrupted != nil { // they are buffered
			err = s.interrupted()
		}
		switch {
		case errors.Is(err, io.EOF):
			return found(change{instant(count) * s.period, levels})
		case err != nil:
			return fmt.Errorf("zip archive: %w", err)
		}
	}
}
