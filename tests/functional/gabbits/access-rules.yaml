# Access rules are applied in the background.
vars:
  - &soon {count: 1000, delay: 0.02}

tests:
- name: a network
  POST: /share-networks
  data: {share_network: {name: lan}}

- name: a share
  POST: /shares
  data: {share: {name: data, share_proto: NFS, size: 1, share_network_id: lan}}

- name: the share becomes available
  GET: /shares/data
  poll: *soon
  response_json_paths:
    $.share.status: available

- name: allow a network
  POST: /shares/data/action
  data: {allow_access: {access_type: ip, access_to: 10.9.0.7, metadata: {why: backup}}}
  response_json_paths:
    $.access.state: queued_to_apply
    $.access.access_level: rw

- name: the rule becomes active
  GET: /share-access-rules/$RESPONSE['$.access.id']
  poll: *soon
  response_json_paths:
    $.access.state: active
    $.access.metadata: {why: backup}

- name: the same address in another spelling is a duplicate
  POST: /shares/data/action
  data: {allow_access: {access_type: ip, access_to: 10.9.0.7/32, access_level: ro}}
  status: 400

- name: an address is an address and nothing more
  POST: /shares/data/action
  data: {allow_access: {access_type: ip, access_to: "10.0.0.1; Squash = none"}}
  status: 400

- name: a kind of rule that the protocol lacks is accepted
  POST: /shares/data/action
  data: {allow_access: {access_type: user, access_to: alice}}

- name: and ends in error
  GET: /shares/data
  poll: *soon
  response_json_paths:
    $.share.access_rules_status: error

- name: find it
  GET: /share-access-rules?share_id=data&access_type=user
  response_json_paths:
    $.access_list[*].state: error

- name: deny it
  POST: /shares/data/action
  data:
    deny_access:
      access_id: $RESPONSE['$.access_list[0].id']
  status: 202

- name: the other rule is left
  GET: /share-access-rules?share-id=data
  poll: *soon
  response_json_paths:
    $.access_list[*].access_to: 10.9.0.7

- name: rules are listed by share
  GET: /share-access-rules
  status: 400
