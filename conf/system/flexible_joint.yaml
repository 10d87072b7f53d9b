name: flexible_joint
description: >-
  Robotics: an arm that a motor turns through an elastic joint, under state feedback. The data are from Ibrir et
  al. (2005).
dynamics:
  motor: motor_speed
  motor_speed: 48.6*(link - motor) - 1.25*motor_speed + 21.6*u
  link: link_speed
  link_speed: 19.5*(motor - link) - 3.33*sin(link)
inputs: [u]
controller: {kind: state, bound: 1000}
goal: {kind: monotone_contracting}
