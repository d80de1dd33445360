heat_template_version: 2021-04-16

description: A made-up packet core, with the flavors of site.yaml.

parameters:
  image: {type: string, default: vnf-base}
  gateways: {type: number, default: 4}

resources:
  apart:
    type: OS::Nova::ServerGroup
    properties:
      policies: [anti-affinity]

  gateway:
    type: OS::Heat::ResourceGroup
    properties:
      count: {get_param: gateways}
      resource_def:
        type: OS::Nova::Server
        properties:
          name: gateway-%index%
          flavor: upf
          image: {get_param: image}
          networks: [{allocate_network: none}]
          scheduler_hints: {group: {get_resource: apart}}
