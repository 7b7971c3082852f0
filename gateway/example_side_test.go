package gateway_test

import (
	"context"
	"errors"
	"fmt"

	"github.com/fieldbus/fieldbus/gateway"
)

// console is a side, and its own session: a source that says one word, and a target that prints.
type console struct{ printed chan struct{} }

type word string // a place on it

func (w word) String() string { return string(w) }

func (console) Check(end *gateway.End, _ []*gateway.End) (gateway.Terms, error) {
	if _, ok := end.Place.(word); !ok {
		return gateway.Terms{}, errors.New("a console has only words")
	}
	return gateway.Terms{}, nil
}

func (c console) Open(context.Context, gateway.Host) (gateway.Session, error) { return c, nil }
func (console) Detach(context.Context, *gateway.End)                          {}
func (console) Close() error                                                  { return nil }

func (console) Attach(ctx context.Context, end *gateway.End) error {
	if end.Source { // a real one would start a goroutine, which Detach would end
		return end.Take(ctx, gateway.Message{Data: []byte(end.Place.String())})
	}
	return nil
}

func (c console) Deliver(_ context.Context, end *gateway.End, m *gateway.Message) error {
	fmt.Printf("%v: %s\n", end.Place, m.Data)
	close(c.printed)
	return nil
}

func ExampleSide() {
	side := console{printed: make(chan struct{})}
	g, err := gateway.New(gateway.Config{
		Endpoints: []gateway.Endpoint{{Name: "console", Side: side}},
		Routes: []gateway.Route{{
			Name: "greeting", Kind: gateway.Forward, From: gateway.Source{Endpoint: "console", Place: word("hello")},
			To: []gateway.Target{{Endpoint: "console", Place: word("screen")}},
		}},
	})
	if err != nil {
		panic(err)
	}
	go g.Run(context.Background()) //nolint:errcheck // it fails only with a spool
	<-side.printed
	g.Abort()
	// Output: screen: hello
}
