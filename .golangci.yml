version: "2"
linters:
  default: standard
  enable: [bodyclose, depguard, errorlint, misspell, nolintlint, unconvert]
  exclusions:
    presets: [std-error-handling]
  settings:
    # The direction of imports, as docs/architecture.md gives it. A prefix that ends in $ is a whole name.
    # Files named deprecated.go adapt the names of earlier releases, and are exempt.
    depguard:
      rules:
        test-kits:
          files: [$all, "!$test", "!**/internal/testkit/**", "!**/crafttest/**"]
          deny:
            - {pkg: segue/internal/testkit, desc: only tests may import a test kit}
            - {pkg: segue/e2e, desc: only tests may import a test kit}
          allow: [segue/e2e/protocol/internal/beacon$]
          list-mode: lax
        packet-path:
          files:
            - ${config-path}/dataplane/*.go
            - ${config-path}/dataplane/internal/**
            - ${config-path}/{behaviors,headend,lpm,hugepages}/**
            - ${config-path}/internal/{formats,lcore,model,shm}/**
            - "!$test"
          list-mode: lax
          deny:
            - {pkg: segue/, desc: "the packet path and what it shares import only each other"}
            - {pkg: C$, desc: the pipeline is free of cgo}
            - {pkg: log, desc: the packet path does not log}
          allow:
            - segue/behaviors
            - segue/dataplane/internal
            - segue/headend
            - segue/hugepages
            - segue/internal/formats
            - segue/internal/lcore
            - segue/internal/model
            - segue/internal/shm
            - segue/lpm
        forwarder:
          files: ["${config-path}/dataplane/{control,dpdk,forwarder}/**", "${config-path}/internal/{lab,machine}/**", "!$test"]
          deny:
            - {pkg: segue/app, desc: this lies below the controller}
            - {pkg: segue/mgmt, desc: this lies below the controller}
            - {pkg: segue/routing, desc: this lies below the controller}
            - {pkg: segue/internal/routing, desc: this lies below the controller}
        routing:
          files: ["${config-path}/routing/**", "${config-path}/internal/routing/**", "!$test"]
          deny:
            - {pkg: segue/app, desc: routing lies below management}
            - {pkg: segue/mgmt, desc: routing lies below management}
            - {pkg: segue/dataplane, desc: routing meets the data plane only in shared memory}
        management:
          files: ["${config-path}/mgmt/**", "!$test"]
          deny:
            - {pkg: segue/app, desc: management lies below the commands}
            - {pkg: segue/dataplane/dpdk, desc: the controller reaches the forwarder through dataplane/control}
            - {pkg: segue/dataplane/forwarder, desc: the controller reaches the forwarder through dataplane/control}
        ospf:
          files:
            - $all
            - "!$test"
            - "!**/deprecated.go"
            - "!${config-path}/internal/routing/protocols/*.go"
            - "!${config-path}/routing/{ospf,ospfd}/**"
            - "!${config-path}/{mgmt/api,app/internal/show}/ospf*.go"
            - "!${config-path}/app/internal/demo/**"
          deny:
            - {pkg: segue/routing/ospf, desc: "go through internal/routing/protocol, or put this in OSPF's own file"}
        isis:
          files: [$all, "!$test", "!${config-path}/internal/routing/{protocols,isis,isisd}/**", "!**/config/shipped.go"]
          deny:
            - {pkg: segue/internal/routing/isis, desc: go through internal/routing/protocol}
        bgp:
          files:
            - $all
            - "!$test"
            - "!**/deprecated.go"
            - "!${config-path}/internal/routing/protocols/*.go"
            - "!${config-path}/routing/bgp/**"
            - "!${config-path}/{mgmt/api,app/internal/show,app/internal/configure}/bgp*.go"
          deny:
            - {pkg: segue/routing/bgp, desc: "go through internal/routing/protocol, or put this in BGP's own file"}
formatters:
  enable: [gofmt]
