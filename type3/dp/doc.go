// Package dp is PROFIBUS DP: it starts real devices up and exchanges data with
// them, or plays such a device. It runs on a station of package type3, which the
// program may use for other things too.
//
// To read a device, open a station and give [NewMaster] a [Device] for each
// slave. Its address is enough for a simple one; package gsd describes the rest.
// Then call [Master.NextInputs] and [Master.SetOutputs]. A [Field] reads and
// writes the values in that data. If a slave does not start, [Master.Status]
// says why.
//
// Outputs are safe until the program gives them, and again after
// [MasterConfig.OutputTimeout] and [Master.Close].
//
// [NewSlave] plays a device. [ReadDiagnosis], [ReadConfig], [SetAddress] and
// [Connect] are for a tool beside a running plant: they take no slave from its
// master. [MasterEntity] and [SlaveEntity] are the same protocols without
// goroutines, for simulations in virtual time.
//
// DP-V0 follows public descriptions, and has been checked against device logs.
// DP-V1 (records, alarms, I&M0) follows manuals' examples, and has not been
// checked against a device. Nothing here is certified. docs/dp.md lists each
// reading that is inferred.
package dp
