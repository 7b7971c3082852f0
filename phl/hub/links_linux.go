package hub

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"

	"golang.org/x/sys/unix"
)

// claimDir creates the directory for the links, and keeps other hubs out of it.
func (h *Hub) claimDir() error {
	path := h.config.Dir
	if path == "" {
		return nil
	}
	if err := os.MkdirAll(path, 0o755); err != nil {
		return err
	}
	dir, err := os.Open(path)
	if err != nil {
		return err
	}
	if err := unix.Flock(int(dir.Fd()), unix.LOCK_EX|unix.LOCK_NB); errors.Is(err, unix.EWOULDBLOCK) {
		return errors.Join(fmt.Errorf("another hub has its ports in %s; stop it, or choose another directory", path), dir.Close())
	}
	h.dir = dir
	return nil
}

// link makes path lead to a terminal, in place of a link that a hub left behind.
func link(terminal, path string) error {
	if err := removeLink(path); err != nil {
		return err
	}
	return os.Symlink(terminal, path)
}

// removeLink removes nothing but a link to a pseudo-terminal.
func removeLink(path string) error {
	target, err := os.Readlink(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil
	case err != nil || !strings.HasPrefix(target, terminalDir):
		return fmt.Errorf("%s exists and is not a link to a pseudo-terminal; move it, or choose another directory", path)
	}
	return os.Remove(path)
}
