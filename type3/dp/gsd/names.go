package gsd

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
)

// maxListed is the most names that an error gives.
const maxListed = 40

func fold(name string) string { return strings.ToLower(strings.Join(strings.Fields(name), " ")) }

// lookUp returns the places of the names that the user may mean.
func lookUp(names []string, wanted string) (found []int) {
	matching := func(wanted string, key func(string) string) (found []int) {
		wanted = key(wanted)
		for i, name := range names {
			if key(name) == wanted {
				found = append(found, i)
			}
		}
		return found
	}
	if found = matching(wanted, strings.TrimSpace); len(found) == 1 {
		return found
	}
	if found = matching(wanted, fold); found != nil {
		return found
	}
	if mark := strings.LastIndexByte(wanted, '#'); mark >= 0 {
		found = matching(wanted[:mark], fold)
		if n, err := strconv.Atoi(wanted[mark+1:]); err == nil && n >= 1 && n <= len(found) {
			return found[n-1 : n]
		}
	}
	return nil
}

// list quotes names for an error. Of too many it gives those that share most words with near.
func list(names []string, near string) string {
	if len(names) == 0 {
		return "none"
	}
	more := ""
	if len(names) > maxListed {
		words, score := strings.Fields(fold(near)), map[string]int{}
		for _, name := range names {
			folded := fold(name)
			score[name] = len(slices.DeleteFunc(slices.Clone(words), func(word string) bool { return !strings.Contains(folded, word) }))
		}
		more = fmt.Sprintf(" and %d more", len(names)-maxListed)
		names = slices.SortedStableFunc(slices.Values(names), func(a, b string) int { return score[b] - score[a] })[:maxListed]
	}
	quoted := make([]string, len(names))
	for i, name := range names {
		quoted[i] = strconv.Quote(strings.TrimSpace(name))
	}
	return strings.Join(quoted, ", ") + more
}

// assign returns, for each slot, the values that replace its defaults.
func assign(blocks []*Block, values map[string]string) ([][]assignment, error) {
	assigned := make([][]assignment, len(blocks))
	for slot, b := range blocks {
		for i := range b.Parameters {
			if p := &b.Parameters[i]; slot > 0 && strings.EqualFold(p.Name, slotNumber) {
				assigned[slot] = append(assigned[slot], assignment{p, int64(slot)})
			}
		}
	}
	type place struct {
		slot      int
		parameter *Parameter
	}
	named := map[place]string{}
	for _, name := range slices.Sorted(maps.Keys(values)) {
		slot, p, err := findParameter(blocks, name)
		if err != nil {
			return nil, err
		}
		if other, twice := named[place{slot, p}]; twice {
			return nil, refuse("%q and %q are the same parameter", other, name)
		}
		named[place{slot, p}] = name
		value, err := p.read(values[name])
		if err != nil {
			return nil, err
		}
		if p.Offset+p.definition.size > blocks[slot].length {
			return nil, refuse("the GSD file puts %q beyond the end of its block, so it cannot be set", name)
		}
		assigned[slot] = append(assigned[slot], assignment{p, value})
	}
	return assigned, nil
}

func findParameter(blocks []*Block, wanted string) (slot int, _ *Parameter, _ error) {
	var found, all []string
	var p *Parameter
	prefix, inSlot, _ := strings.Cut(wanted, ":")
	for s, b := range blocks {
		names := make([]string, len(b.Parameters))
		for i := range names {
			names[i] = strings.TrimSpace(b.Parameters[i].Name)
			all = append(all, fmt.Sprint(s, ":", names[i]))
		}
		places := lookUp(names, wanted)
		if places == nil && strings.TrimSpace(prefix) == strconv.Itoa(s) {
			places = lookUp(names, inSlot)
		}
		for n, i := range places {
			name := fmt.Sprint(s, ":", names[i])
			if len(places) > 1 {
				name += fmt.Sprint("#", n+1)
			}
			slot, p, found = s, &b.Parameters[i], append(found, name)
		}
	}
	switch len(found) {
	case 0:
		return 0, nil, refuse("the device and its modules have no parameter %q; they have %s", wanted, list(all, wanted))
	case 1:
		return slot, p, nil
	}
	return 0, nil, refuse("%d parameters are named %q; choose from %s", len(found), wanted, list(found, ""))
}

// read turns the user's text into a value that the parameter allows.
func (p *Parameter) read(text string) (int64, error) {
	name := strings.TrimSpace(p.Name)
	choices := slices.DeleteFunc(slices.Clone(p.Choices), func(c Choice) bool { return !p.Allows(c.Value) })
	texts := make([]string, len(choices))
	for i, c := range choices {
		texts[i] = c.Text
	}
	value, ok := parseNumber(strings.TrimSpace(text))
	if found := lookUp(texts, text); len(found) == 1 {
		value, ok = choices[found[0]].Value, true
	} else if len(found) > 1 {
		return 0, refuse("several values of %q are called %q; give the number: %s", name, text, p.Allowed())
	}
	switch {
	case !ok || !p.Allows(value):
		return 0, refuse("%q cannot be %q; allowed: %s", name, text, p.Allowed())
	case p.Fixed && value != p.Default:
		return 0, refuse("the GSD file fixes %q at %d", name, p.Default)
	}
	return value, nil
}
