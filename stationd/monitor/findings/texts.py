"""What each kind of finding says and advises."""

from typing import NamedTuple

from stationd.messages import N_

TITLES = {
    "ring_slipped": N_("Shadow ring out of place"),
    "tracker_off": N_("Sun tracker off the sun"),
    "sensor_stuck": N_("Sensor stuck or failing"),
    "sensor_drift": N_("Sensors disagree"),
    "clock_offset": N_("Times do not match the sun"),
    "night_offset": N_("Offset at night"),
    "calibration_due": N_("Calibration due"),
    "instrument_silent": N_("No readings"),
    "logger_clock": N_("Logger's clock is wrong"),
    "spool_backlog": N_("Readings are not reaching the database"),
    "disk_low": N_("Disk almost full"),
    "relay_wear": N_("Relay wearing out"),
    "channels_swapped": N_("Channels swapped"),
    "wrong_scale": N_("Wrong scale or unit"),
    "reversed_leads": N_("Leads reversed"),
    "sensor_tilted": N_("Sensor out of level"),
    "obstruction": N_("Shadow of an obstacle"),
    "dew": N_("Dew or frost on a sensor"),
    "station_problem": N_("The station needs attention"),
    "publish_failing": N_("Publishing fails"),
    "ring_due": N_("Shadow ring due to be moved"),
}


class Texts(NamedTuple):
    message: str
    action: str
    past: str = ""
    """The message once the fault is over, if it is not in the past tense already."""


# By kind, or by kind/variant.
TEXTS = {
    "ring_slipped": Texts(
        N_(
            "The sun is reaching the sensor of {channel}: under a clear sky, diffuse was {diffuse_percent} % of global."
        ),
        N_("Move the ring until its shadow covers the whole dome; `stationd ring` gives the setting."),
        N_("The sun reached the sensor of {channel}: under a clear sky, diffuse was {diffuse_percent} % of global."),
    ),
    "ring_slipped/shade": Texts(
        N_(
            "The sun is reaching the sensor of {channel}: under a clear sky, diffuse was {diffuse_percent} % of global."
        ),
        N_("Move the ring, ball or disc until its shadow covers the whole dome."),
        N_("The sun reached the sensor of {channel}: under a clear sky, diffuse was {diffuse_percent} % of global."),
    ),
    "ring_slipped/excess": Texts(
        N_("{channel} shows no sign of shade: under a clear sky it read {diffuse_percent} % of global."),
        N_("Check the shadow on the dome, and also the cable and calibration: sunlight alone gives less."),
        N_("{channel} showed no sign of shade: under a clear sky it read {diffuse_percent} % of global."),
    ),
    "tracker_off": Texts(
        N_("{channel} saw no direct beam during {seen} of bright sky."),
        N_("Check the tracker's power, clock and aim, and the pyrheliometer's window and cable."),
    ),
    "sensor_stuck": Texts(
        N_("{channel} gave the same reading, {reading}, for {length}."),
        N_("Check the sensor, its cable and its input on the instrument."),
    ),
    "sensor_stuck/dark": Texts(
        N_("{channel} read next to nothing with the sun well up."),
        N_("Look for a cover left on the sensor, a broken or reversed cable, or a wrong unit or clock."),
    ),
    "sensor_stuck/wild": Texts(
        N_("{channel} gave physically impossible values for {seen}."),
        N_("Check the cable, the connectors and the grounding, and the sensitivity and its unit."),
    ),
    "sensor_drift": Texts(
        N_("{channel} reads {percent:+} % against {reference}."),
        N_(
            "Clean and level both sensors. If the difference stays, run `stationd calibrate --channel {channel} "
            "--reference {reference}`."
        ),
        N_("{channel} read {percent:+} % against {reference}."),
    ),
    "sensor_drift/closure": Texts(
        N_("{channel} reads {percent:+} % against the sum of {diffuse} and the beam from {direct}."),
        N_("Clean and level the three sensors, check the tracker's aim, then check their calibrations."),
        N_("{channel} read {percent:+} % against the sum of {diffuse} and the beam from {direct}."),
    ),
    "clock_offset": Texts(
        N_("By the sun, the times of {channel} are about {minutes:+} min off."),
        N_("Check the clock, the instrument's `clock:` and `stamp:`, the longitude, and that the sensor is level."),
        N_("By the sun, the times of {channel} were about {minutes:+} min off."),
    ),
    "clock_offset/or_tilt": Texts(
        N_("By the sun, the times of {channel} are about {minutes:+} min off."),
        N_("Look at the instrument's clock, and at the sensor's bubble too: a tilt has nearly the same effect."),
        N_("By the sun, the times of {channel} were about {minutes:+} min off."),
    ),
    "clock_offset/zone": Texts(
        N_("By the sun, the times of {channel} are {hours:+} h off, as with a wrong time zone or daylight saving."),
        N_("Set the instrument's `clock:` to the zone that its clock really keeps, or set the clock."),
        N_("By the sun, the times of {channel} were {hours:+} h off, as with a wrong time zone or daylight saving."),
    ),
    "clock_offset/longitude": Texts(
        N_("By the sun, the times of {channel} are about {minutes:+} min off, as with a longitude of the wrong sign."),
        N_(
            "West is negative: write `longitude: {longitude}` and run `stationd reprocess`. If the longitude is "
            "right, check the instrument's `clock:`."
        ),
    ),
    "night_offset": Texts(
        N_("{channel} reads {offset:+} W/m² at night, when it should read about zero."),
        N_(
            "Check the cable, the grounding, the desiccant and the calibration's `offset:`, and look for a lamp nearby."
        ),
        N_("{channel} read {offset:+} W/m² at night, when it should have read about zero."),
    ),
    "sensor_stuck/floating": Texts(
        N_("{channel} jumped about as no real temperature does. A wire may be open."),
        N_("Check the sensor's supply, its three wires and its connector."),
    ),
    "sensor_stuck/dead": Texts(
        N_("{channel} stayed near 0 °C for {length}, as an LM35 without power does."),
        N_("Check the sensor's supply, its three wires and its connector."),
    ),
    "sensor_drift/closure_past": Texts(
        N_(
            "{channel} has changed by {percent:+} % against the sum of {diffuse} and the beam from {direct}, as with "
            "dirt or a new sensitivity."
        ),
        N_(
            "Clean and level the sensors, and record it with `stationd log add --kind cleaning`. If the difference "
            "stays, check their calibrations. If a sensor was changed on purpose, record that with `--kind repair`."
        ),
        N_(
            "For {length}, {channel} was {percent:+} % from its usual ratio to the sum of {diffuse} and the beam from"
            " {direct}."
        ),
    ),
    "sensor_drift/twin_past": Texts(
        N_("{channel} has changed by {percent:+} % against {reference}, as with dirt or a new sensitivity."),
        N_(
            "Clean and level the sensors, and record it with `stationd log add --kind cleaning`. If the difference "
            "stays, check their calibrations. If a sensor was changed on purpose, record that with `--kind repair`."
        ),
        N_("For {length}, {channel} was {percent:+} % from its usual ratio to {reference}."),
    ),
    "sensor_drift/overcast_past": Texts(
        N_(
            "Under thick cloud, {channel} has changed by {percent:+} % against {diffuse}, as with dirt or a new "
            "sensitivity."
        ),
        N_(
            "Clean and level the sensors, and record it with `stationd log add --kind cleaning`. If the difference "
            "stays, check their calibrations. If a sensor was changed on purpose, record that with `--kind repair`."
        ),
        N_("For {length}, {channel} was {percent:+} % from its usual ratio to {diffuse} under thick cloud."),
    ),
    "night_offset/thermal": Texts(
        N_("{channel} reads {offset:+} W/m² night after night, as a thermopile does when it cools to the sky."),
        N_("Add the correction `method: night_offset` to the channel, and run `stationd reprocess`."),
        N_("{channel} read {offset:+} W/m² night after night, as a thermopile does when it cools to the sky."),
    ),
    "channels_swapped": Texts(
        N_("{channel} and {other} are swapped: each reads what the other should."),
        N_("Exchange the two cables, or the `input:` of the two channels in the station file."),
        N_("{channel} and {other} were swapped: each read what the other should have."),
    ),
    "wrong_scale": Texts(
        N_("{channel} reads about {times} times too much."),
        N_(
            "Check the sensitivity, its unit and the shunt in the station file. Correct them and run `stationd "
            "reprocess`, which mends the stored values."
        ),
        N_("{channel} read about {times} times too much."),
    ),
    "wrong_scale/low": Texts(
        N_("{channel} reads about {times} times too little."),
        N_(
            "Check the sensitivity, its unit and the shunt in the station file. Correct them and run `stationd "
            "reprocess`, which mends the stored values."
        ),
        N_("{channel} read about {times} times too little."),
    ),
    "reversed_leads": Texts(
        N_("{channel} is negative by day, and right but for its sign: its two leads are reversed."),
        N_("Exchange the sensor's two leads at the terminals."),
        N_("{channel} was negative by day, and right but for its sign: its two leads were reversed."),
    ),
    "sensor_tilted": Texts(
        N_(
            "The sensor of {channel} leans about {degrees}° to the east: it reads high in the morning and low in the "
            "afternoon."
        ),
        N_("Level the sensor by its bubble, and record it with `stationd log add --kind levelling`."),
        N_("The sensor of {channel} leaned about {degrees}° to the east."),
    ),
    "sensor_tilted/west": Texts(
        N_(
            "The sensor of {channel} leans about {degrees}° to the west: it reads low in the morning and high in the "
            "afternoon."
        ),
        N_("Level the sensor by its bubble, and record it with `stationd log add --kind levelling`."),
        N_("The sensor of {channel} leaned about {degrees}° to the west."),
    ),
    "sensor_tilted/or_clock": Texts(
        N_(
            "The sunny days of {channel} are lopsided: the sensor leans about {degrees}°, or its times are about "
            "{minutes:+} min off."
        ),
        N_("Look at the sensor's bubble and at the instrument's clock. The samples cannot tell which is wrong."),
        N_(
            "The sunny days of {channel} were lopsided: the sensor leaned about {degrees}°, or its times were about "
            "{minutes:+} min off."
        ),
    ),
    "obstruction": Texts(
        N_(
            "Something shades {channel} at an azimuth of {azimuth}° (clockwise from north). It is about {width}° wide"
            " and at least {elevation}° high."
        ),
        N_("Look in that direction for a mast, a tree or a wall. Remove it or move the sensor, if you can."),
        N_(
            "Something shaded {channel} at an azimuth of {azimuth}° (clockwise from north). It was about {width}° "
            "wide and at least {elevation}° high."
        ),
    ),
    "dew": Texts(
        N_(
            "On {days} mornings, {channel} has been about {percent:+} % from the other sensors until the sun dried "
            "them."
        ),
        N_(
            "Look at the domes and windows at sunrise. Renew the desiccant, and dry, ventilate or heat the sensor "
            "that is wet."
        ),
        N_("On {days} mornings, {channel} was about {percent:+} % from the other sensors until the sun dried them."),
    ),
    "calibration_due": Texts(
        N_("The calibration of {channel} is {months} months old: it dates from {calibrated}."),
        N_("Calibrate it against a reference with `stationd calibrate`, and add the result under `calibrations:`."),
        N_("The calibration of {channel} was {months} months old: it dated from {calibrated}."),
    ),
    "instrument_silent": Texts(
        N_("{channel} gave no reading for {length} ({cause})."),
        N_("Check its power and cable, and that stationd is running. `stationd status` shows the present state."),
    ),
    "instrument_silent/stopped": Texts(
        N_("{channel} gave no reading for {length}, because stationd was not running."),
        N_("Check the computer's power and the stationd service. A UPS bridges short power cuts."),
    ),
    "instrument_silent/idle": Texts(
        N_("{channel} answers, but has stored no new record for {length}."),
        N_("Check that its program is running and still fills the table."),
        N_("{channel} answered, but stored no new record for {length}."),
    ),
    "instrument_silent/file": Texts(
        N_("{channel} has had no new reading for {length}."),
        N_("Check that its files still arrive, and that `stationd import` runs."),
        N_("{channel} had no new reading for {length}."),
    ),
    "logger_clock": Texts(
        N_("The clock of {channel} is {seconds:+} s from the PC's."),
        N_("Set the logger's clock, or add `set_clock: true`. If it is off by whole hours, correct `clock:`."),
        N_("The clock of {channel} was {seconds:+} s from the PC's."),
    ),
    "logger_clock/set": Texts(
        N_("The clock of {channel} was {seconds:+} s from the PC's, and has been set."),
        N_("The records before this carry the wrong time: `stationd retime` moves them. Check the logger's battery."),
    ),
    "spool_backlog": Texts(
        N_("For {length}, readings have had to wait for the database ({cause})."),
        N_("Bring the database back. The readings are safe in the spool, and go in by themselves."),
        N_("For {length}, readings had to wait for the database ({cause})."),
    ),
    "spool_backlog/behind": Texts(
        N_("{megabytes} MB of readings are waiting for the database."),
        N_("If this does not shrink, look for what slows the database or the disk."),
        N_("{megabytes} MB of readings waited for the database."),
    ),
    "spool_backlog/memory": Texts(
        N_("Readings cannot be written to disk, and are held in memory only ({cause})."),
        N_("Free some space or repair the disk now. Do not stop stationd: what it holds would be lost."),
        N_("Readings could not be written to disk, and were held in memory only ({cause})."),
    ),
    "disk_low": Texts(
        N_("Only {megabytes} MB are free in {folder}."),
        N_("Free some space, for example by moving old backups and exports elsewhere."),
        N_("Only {megabytes} MB were free in {folder}."),
    ),
    "relay_wear": Texts(
        N_("The relay of {channel} (input {input} of {instrument}) has switched {millions} million times."),
        N_("Move the sensor to a little-used input, or replace the module. A longer `interval:` slows the wear."),
        N_("The relay of {channel} (input {input} of {instrument}) had switched {millions} million times."),
    ),
}
