// Package mutation measures the suites. Its test plants small faults in a
// type's machines and codec, one at a time, and runs that type's suite alone:
//
//	go test ./conformance/mutation -run Suite -v -timeout 0 -type 3 -sample 150 -seed 1
//
// docs/conformance-mutation.md has the method and the results.
package mutation
