// Package dissection holds only tests. They run the gopacket layers and the
// Wireshark dissectors on frames of every kind and on the example networks'
// traffic, and hold both to what the codecs and the decode command say.
package dissection
