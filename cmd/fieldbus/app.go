package main

import (
	"cmp"
	"context"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"io"
	"strings"

	"github.com/fieldbus/fieldbus"
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
)

// app is what all commands share.
type app struct {
	stdin          io.Reader
	stdout, stderr io.Writer
	json           bool
	capture        recording
	progress       *progress
}

// printResult prints one result: as JSON, or else as its text.
func printResult[T fmt.Stringer](a *app, result T) error {
	if a.json {
		return json.NewEncoder(a.stdout).Encode(result)
	}
	_, err := fmt.Fprintln(a.stdout, result.String())
	return err
}

// withStation opens the endpoint, under any layers, for the duration of use.
func (a *app) withStation(ctx context.Context, url string, use func(common.Station) error, more ...phl.Layer) error {
	return a.capture.during("", func() error {
		layers, err := a.capture.layers(url)
		if err != nil {
			return err
		}
		station, err := fieldbus.Open(ctx, url, append(layers, more...)...)
		if err != nil {
			return err
		}
		err = use(station)
		return cmp.Or(err, station.Close())
	})
}

// octets is hexadecimal in flags and in JSON.
type octets []byte

func (o octets) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, o), nil }

func (o *octets) String() string { return hex.EncodeToString(*o) }

func (o *octets) Type() string { return "HEX" }

func (o *octets) Set(text string) error {
	*o = nil
	for _, group := range strings.FieldsFunc(strings.ToLower(text), func(c rune) bool { return strings.ContainsRune(" \t,:", c) }) {
		var err error
		if *o, err = hex.AppendDecode(*o, []byte(strings.TrimPrefix(group, "0x"))); err != nil {
			return fmt.Errorf("%q is not pairs of hexadecimal digits", group)
		}
	}
	return nil
}
