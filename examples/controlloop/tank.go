package main

import (
	"math"
	"sync"
	"time"
)

// tank is the plant: its level follows the valve with a lag of one second.
type tank struct {
	mu           sync.Mutex
	level, valve float32
	at           time.Time
}

// advance brings the level up to the present.
func (t *tank) advance() {
	now := time.Now()
	t.level = t.valve + (t.level-t.valve)*float32(math.Exp(-now.Sub(t.at).Seconds()))
	t.at = now
}

func (t *tank) measure() float32 {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.advance()
	return t.level
}

func (t *tank) open(position float32) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.advance()
	t.valve = position
}
