// Package mosquitto runs the broker of that name, and its clients, on loopback
// for tests. It is empty but on Linux.
package mosquitto
