package schedule

import (
	"fmt"
	"math"
	"slices"

	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/type28/frame"
)

// firstChosenID is where the identifiers begin that the table chooses itself.
const firstChosenID frame.ChannelID = 0x8000

// entry is one resource of a channel. During an update it keeps its former
// symbols too, until the sender is known to have left them.
type entry struct {
	frame.Channel
	former frame.Resource
}

// Table is the management node's record of the grid. A call that fails changes
// nothing, and its error matches [ErrInvalid], [ErrClash] or [ErrFull].
type Table struct {
	profile *ofdm.Profile
	layout  frame.Layout
	modes   ofdm.Modes
	entries []entry
	claims  Claims
	lastID  frame.ChannelID
}

// NewTable returns an empty grid. Give it a layout with [Table.Configure].
func NewTable(p *ofdm.Profile) *Table { return &Table{profile: p} }

// Configure changes the fixed resources, the cycle and the default working modes.
func (t *Table) Configure(l *frame.Layout, modes ofdm.Modes) error {
	var channels Claims
	for i := range t.entries {
		e := &t.entries[i]
		if err := e.Validate(l.Cycle()); err != nil {
			return fmt.Errorf("%w with channel %d: %w", ErrClash, e.ID, err)
		}
		channels = channels.With(&e.Resource)
	}
	if err := channels.Admit(Fixed(l), t.profile, modes); err != nil {
		return err
	}
	for i := range t.entries {
		if err := (Claims{}).With(&t.entries[i].former).Admit(Fixed(l), t.profile, modes); err != nil {
			return err
		}
		channels = channels.With(&t.entries[i].former)
	}
	if err := append(channels, Fixed(l)...).leaveGrant(t.profile, modes); err != nil {
		return err
	}
	t.layout, t.modes = *l, modes
	t.refresh()
	return nil
}

// ChooseFrom has the identifiers that the table chooses begin at a place that
// follows from the epoch, so that those of a former network lead nowhere.
func (t *Table) ChooseFrom(epoch frame.Epoch) { t.lastID = firstChosenID | frame.ChannelID(epoch) }

// CloseAccess frees the random access resource, whose uses have run out.
func (t *Table) CloseAccess() {
	t.layout.Access = frame.Block{}
	t.refresh()
}

// Layout returns the layout in force.
func (t *Table) Layout() *frame.Layout { return &t.layout }

// Free returns what no claim takes of a frame.
func (t *Table) Free(number ofdm.FrameNumber) Free { return t.claims.Free(number) }

// Channels returns all resources, oldest first.
func (t *Table) Channels() []frame.Channel {
	channels := make([]frame.Channel, len(t.entries))
	for i := range t.entries {
		channels[i] = t.entries[i].Channel
	}
	return channels
}

// Find returns a resource of a channel, or its first if the sequence number is zero.
func (t *Table) Find(id frame.ChannelID, sequence uint8) (frame.Channel, bool) {
	if i := t.index(id, sequence); i >= 0 {
		return t.entries[i].Channel, true
	}
	return frame.Channel{}, false
}

func (t *Table) index(id frame.ChannelID, sequence uint8) int {
	return slices.IndexFunc(t.entries, func(e entry) bool { return e.Is(id, sequence) })
}

// Fits reports whether so many octets could be allocated in each period.
func (t *Table) Fits(period ofdm.Symbols, octets uint16) error {
	_, err := t.place(&frame.Order{Octets: octets, Channel: frame.Channel{Resource: frame.Resource{Sequence: 1, Period: period}}}, -1)
	return err
}

// Establish allocates a resource, and chooses an identifier if the order has none.
func (t *Table) Establish(o *frame.Order) (frame.Channel, error) {
	ch := o.Channel
	var err error
	if o.Sequence != 0 && t.index(o.ID, o.Sequence) >= 0 {
		return ch, fmt.Errorf("%w: channel %d already has a resource %d", ErrClash, o.ID, o.Sequence)
	}
	if other, ok := t.Find(o.ID, 0); ok && (other.From != o.From || other.To != o.To) {
		return ch, fmt.Errorf("%w: channel %d already leads from %d to %d", ErrClash, o.ID, other.From, other.To)
	}
	if other, ok := t.Find(o.ID, 0); ok && other.Period != o.Period {
		return ch, fmt.Errorf("%w: the period is %d; the other resources of channel %d have %d", ErrInvalid, o.Period, o.ID, other.Period)
	}
	if ch.Resource, err = t.place(o, -1); err != nil {
		return ch, err
	}
	for ch.ID == 0 {
		if t.lastID = max(t.lastID+1, firstChosenID); t.index(t.lastID, 0) < 0 {
			ch.ID = t.lastID
		}
	}
	t.entries = append(t.entries, entry{Channel: ch})
	t.refresh()
	return ch, nil
}

// Update changes a resource. All of a channel's resources have one period (Table
// 41), so a new one moves the others too. The former symbols stay taken until [Table.Settle].
func (t *Table) Update(o *frame.Order) (frame.Channel, error) {
	i := t.index(o.ID, o.Sequence)
	if i < 0 || o.Sequence == 0 {
		return o.Channel, fmt.Errorf("%w: channel %d has no resource %d", ErrInvalid, o.ID, o.Sequence)
	}
	before, wanted := slices.Clone(t.entries), *o
	if !o.Mode.Covers() {
		wanted.Period, wanted.Blocks, wanted.Octets = before[i].Period, before[i].Blocks, 0
	}
	err := t.replace(i, &wanted)
	for k, e := range before {
		if err == nil && k != i && e.ID == o.ID && e.Period != wanted.Period {
			err = t.move(k, wanted.Period)
		}
	}
	if err != nil {
		t.entries = before
		t.refresh()
	}
	return t.entries[i].Channel, err
}

// move gives a resource another period, in its own symbols or others that carry as much.
func (t *Table) move(i int, period ofdm.Symbols) error {
	o := frame.Order{Channel: t.entries[i].Channel}
	if o.Period = period; t.replace(i, &o) == nil {
		return nil
	}
	o.Octets, o.Blocks = uint16(min(Carries(t.profile, o.Blocks[0])+Carries(t.profile, o.Blocks[1]), math.MaxUint16)), [2]frame.Block{}
	return t.replace(i, &o)
}

func (t *Table) replace(i int, o *frame.Order) error {
	resource, err := t.place(o, i)
	if err == nil {
		// The ends acknowledge in grants, while both resources are taken.
		err = slices.Clip(t.claims).With(&resource).leaveGrant(t.profile, t.modes)
	}
	if e := &t.entries[i]; err == nil {
		e.former, e.Resource = e.Resource, resource
		t.refresh()
	}
	return err
}

// Updated returns the resources of a channel that an unsettled update has changed.
func (t *Table) Updated(id frame.ChannelID) (changed []frame.Channel) {
	for _, e := range t.entries {
		if e.ID == id && e.former.Sequence != 0 {
			changed = append(changed, e.Channel)
		}
	}
	return changed
}

// Undo returns to the resources before an update. The others' symbols stay taken
// until [Table.Settle].
func (t *Table) Undo(id frame.ChannelID) {
	for _, ch := range t.Updated(id) {
		e := &t.entries[t.index(id, ch.Sequence)]
		e.former, e.Resource = e.Resource, e.former
	}
}

// Settle ends an update.
func (t *Table) Settle(id frame.ChannelID) {
	for _, ch := range t.Updated(id) {
		t.entries[t.index(id, ch.Sequence)].former = frame.Resource{}
	}
	t.refresh()
}

// Release frees a resource, or all of a channel's if the sequence number is zero.
func (t *Table) Release(id frame.ChannelID, sequence uint8) {
	t.entries = slices.DeleteFunc(t.entries, func(e entry) bool { return e.Is(id, sequence) })
	t.refresh()
}

func (t *Table) refresh() { t.claims = t.claimsWithout(-1) }

func (t *Table) claimsWithout(skipped int) Claims {
	claims := Fixed(&t.layout)
	for i := range t.entries {
		if i != skipped {
			claims = claims.With(&t.entries[i].Resource).With(&t.entries[i].former)
		}
	}
	return claims
}

// place checks or chooses the blocks of an order, as if one entry were not there.
func (t *Table) place(o *frame.Order, replaced int) (frame.Resource, error) {
	r := o.Resource
	if err := Check(o, t.profile, t.layout.Cycle()); err != nil {
		return r, err
	}
	if t.layout.CycleFrames == 0 {
		r.Uses = 1
	}
	others := t.claimsWithout(replaced)
	if o.Octets == 0 {
		return r, others.Admit(Claims{}.With(&r), t.profile, t.modes)
	}
	var err error
	r.Blocks, err = others.Find(t.profile, t.modes, r.Period, int(o.Octets))
	return r, err
}

// Check finds what is wrong with an order's resource whatever else the grid holds.
func Check(o *frame.Order, p *ofdm.Profile, cycle ofdm.Symbols) error {
	r := o.Resource
	if o.Octets > 0 {
		if r.Blocks != [2]frame.Block{} {
			return fmt.Errorf("%w: give either octets or blocks", ErrInvalid)
		}
		r.Blocks[0] = frame.Block{Bands: ofdm.Upper, Count: 1} // any valid one, so that the rest is checked
	}
	if err := r.Validate(cycle); err != nil {
		return fmt.Errorf("%w: %w", ErrInvalid, err)
	}
	for _, b := range o.Blocks {
		if b.Count > 0 && Carries(p, b) == 0 {
			return fmt.Errorf("%w: %d symbols in working mode %d hold no more than the %d octets of headers", ErrInvalid, b.Count, b.Mode, overhead)
		}
	}
	return nil
}

// CheckUpdate is Check for an update.
func CheckUpdate(o *frame.Order, p *ofdm.Profile) error {
	switch {
	case o.Mode > frame.ParametersUnlocked:
		return fmt.Errorf("the update mode is %d; allowed: 0 to %d", o.Mode, frame.ParametersUnlocked)
	case o.Mode.Covers():
		return Check(o, p, frame.MaxCycle)
	case o.Sequence == 0 || o.Uses > frame.MaxUses:
		return fmt.Errorf("the sequence number and the uses are %d and %d; allowed: 1 to 255, and 0 to %d", o.Sequence, o.Uses, frame.MaxUses)
	}
	return nil
}
