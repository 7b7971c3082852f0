package main

func Example() {
	*cycles = 2
	main()
	// Output:
	// slave 8 is in data exchange
	// outputs 00 00, inputs FF FF
	// outputs 01 01, inputs FE FE
}
