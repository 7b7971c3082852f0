// Package gateway runs routes between stations of any types. It knows them only
// through package common.
//
// A [Route] takes messages or values from one endpoint to one or more targets:
// it forwards, proxies an exchange, polls, or mirrors a published buffer. Each
// target has a bounded queue, with a [Policy] for when it is full, and an
// [Account] in which every message ends up. An endpoint that fails is opened
// again, and meanwhile holds up only the routes that use it.
//
// An endpoint may also be a [Side], such as those of the packages dp, mqtt and
// modbus below this one. With [Config.Spool], queues outlast the process.
//
// A gateway ends each link's service: an acknowledgement tells the sender that
// the gateway has the message, not that the target has. docs/gateway-delivery.md
// says what that means for each kind of route.
package gateway
