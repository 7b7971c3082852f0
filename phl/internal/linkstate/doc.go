// Package linkstate turns a network interface's carrier into phl.LinkDown and
// phl.LinkUp events, for the media that use one. It exists only on Linux.
package linkstate
