// Package rig starts the real servers that tests, the demo and the benchmarks run against.
//
// Functions that take a context return errors and suit programs. Those that take a
// [testing.TB] fail the test instead, and clean up when it ends.
//
// Every server listens on free loopback ports, gets its secrets by file or environment, and ends
// with the process that started it, however that process ends. [Database] and [Keycloak] use
// servers that all of the user's test processes share.
//
// The environment can change three things:
//
//	REALMSYNC_RIG_LINGER    how long shared servers outlive a test run, such as 20m (default 3s)
//	REALMSYNC_RIG_JAR       a provider jar to use in place of building keycloak-spi, or "none"
//	REALMSYNC_RIG_KEYCLOAK  the shared Keycloak's version (default LatestKeycloak)
//
// Each new jar costs a Keycloak build and start, so pin a copy while keycloak-spi is changing.
package rig
