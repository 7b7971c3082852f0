package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
)

// output is a file that a command is to write. A path that cannot be written is
// found at the start, but what the file held stays until there is something to replace it.
type output struct {
	file             *os.File
	created, written bool
}

// openOutput refuses the file that the command reads, if source names one.
func openOutput(path, source string) (*output, error) {
	existing, absent := os.Stat(path)
	if read, err := os.Stat(source); err == nil && absent == nil && os.SameFile(existing, read) {
		return nil, fmt.Errorf("%s is the file that is being read; choose another", path)
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE, 0o666)
	return &output{file: file, created: errors.Is(absent, fs.ErrNotExist)}, err
}

func (o *output) Write(p []byte) (int, error) {
	if !o.written {
		o.written = true
		// A pipe or a device has nothing to cut.
		if info, err := o.file.Stat(); err == nil && info.Mode().IsRegular() {
			if err := o.file.Truncate(0); err != nil {
				return 0, err
			}
		}
	}
	return o.file.Write(p)
}

// Close leaves no empty file behind.
func (o *output) Close() error {
	err := o.file.Close()
	if o.created && !o.written {
		return errors.Join(err, os.Remove(o.file.Name()))
	}
	return err
}

// outrank adds the failure to write a file to a command's error. A negative
// result has been printed, and gives way, so that the exit code is for the file.
func outrank(err, failed error) error {
	if _, ran := errors.AsType[negativeError](err); ran && failed != nil {
		return failed
	}
	return errors.Join(err, failed)
}
