package type17

import (
	"encoding/hex"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/fieldbus/fieldbus/internal/textfile"
)

const (
	minKeySize, maxKeySize = 16, 64
	maxKeys                = 4
	maxKeyText             = 1 << 16
)

// Key is a secret that stations share. It cannot be printed, logged or marshalled.
type Key struct {
	secret *string // behind a pointer, where printing by reflection does not look
}

// NewKey returns a key of 16 to 64 octets, which should be random.
func NewKey(octets []byte) (Key, error) {
	if len(octets) < minKeySize || len(octets) > maxKeySize {
		return Key{}, invalid("the key has %d octets; allowed: %d to %d", len(octets), minKeySize, maxKeySize)
	}
	return Key{new(string(octets))}, nil
}

// Format implements fmt.Formatter, and hides the key from every verb.
func (Key) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, "(secret)") }

// KeysFromFile reads up to four keys, in hexadecimal, one to a line. A # starts a comment.
func KeysFromFile(path string) ([]Key, error) {
	if resemblesKey(path) {
		return nil, invalid("key_file looks like a key; it takes the name of a file that holds one")
	}
	text, err := readKeyFile(path)
	if err != nil {
		return nil, invalid("key_file: %v", err)
	}
	return parseKeys("key_file "+path, text)
}

func readKeyFile(path string) (string, error) {
	// Opening a pipe or a device could wait for ever.
	if info, err := os.Stat(path); err == nil && (!info.Mode().IsRegular() || info.Size() > maxKeyText) {
		return "", fmt.Errorf("%s is not a plain file of up to %d octets", path, maxKeyText)
	}
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	text, err := io.ReadAll(textfile.NewReader(io.LimitReader(file, maxKeyText)))
	return string(text), err
}

// KeysFromEnv reads keys from an environment variable, as [KeysFromFile] does
// from a file. Commas may part them.
func KeysFromEnv(name string) ([]Key, error) {
	if resemblesKey(name) {
		return nil, invalid("key_env looks like a key; it takes the name of a variable that holds one")
	}
	text, ok := os.LookupEnv(name)
	if !ok {
		return nil, invalid("key_env: the variable %q is not set", name)
	}
	return parseKeys("key_env "+name, text)
}

// resemblesKey keeps a key that was given in place of a name out of messages.
func resemblesKey(name string) bool {
	return len(name) >= 2*minKeySize && strings.Trim(strings.ToLower(name), "0123456789abcdefx, ") == ""
}

// parseKeys never quotes the text, not even the character that is wrong.
func parseKeys(source, text string) ([]Key, error) {
	var keys []Key
	for i, line := range strings.Split(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(text), "\n") {
		line, _, _ = strings.Cut(line, "#")
		for digits := range strings.SplitSeq(line, ",") {
			if digits = strings.TrimSpace(digits); digits == "" {
				continue
			}
			octets, notHex := hex.DecodeString(digits)
			key, err := NewKey(octets)
			if notHex != nil || err != nil {
				return nil, invalid("%s, line %d: a key is an even number of hexadecimal digits, %d to %d", source, i+1, 2*minKeySize, 2*maxKeySize)
			}
			keys = append(keys, key)
		}
	}
	if len(keys) == 0 || len(keys) > maxKeys {
		return nil, invalid("%s has %d keys; allowed: 1 to %d", source, len(keys), maxKeys)
	}
	return keys, nil
}
