// The shapes that the page's modules share. Only the type checker reads this file.

/**
 * @typedef {object} Alarm
 * @property {string} alarm Its name.
 * @property {string} message
 * @property {number} count How often it has been raised.
 * @property {boolean} condition Whether it clears itself when its cause goes.
 */

/**
 * @typedef {object} FleetStatus
 * @property {number} fleet
 * @property {number} vibrators
 * @property {number[]} out
 * @property {number} drive_pct
 * @property {"idle" | "moving up" | "waiting" | "shaking" | "standing"} state
 * @property {string | null} line
 * @property {string | null} point
 */

/**
 * A sweep of a contractor's log that its data does not cover yet.
 * @typedef {object} WaitingSweep
 * @property {string} line
 * @property {string} point
 * @property {number} record
 * @property {number} sweep
 * @property {number} streams How many cover it.
 * @property {number | null} needed
 */

/**
 * The daemon's `status`.
 * @typedef {object} Status
 * @property {"idle" | "shooting" | "review" | "paused"} state
 * @property {boolean} simulated
 * @property {boolean} watches_folder
 * @property {boolean} plays_beside_files
 * @property {boolean} follows_log
 * @property {number} sweeps_waiting
 * @property {WaitingSweep[]} waiting The first of them.
 * @property {number} pending
 * @property {number} backlog
 * @property {string | null} paused_because
 * @property {string | null} line
 * @property {string | null} point
 * @property {number | null} record
 * @property {number | null} sweep
 * @property {number | null} sweeps
 * @property {number | null} sweeps_in
 * @property {string | null} waiting_for
 * @property {number | null} disk_free_mb
 * @property {number | null} sweeps_that_fit
 * @property {Alarm[]} alarms
 * @property {FleetStatus[]} fleets
 * @property {Record<string, {health: string}>} services
 */

/**
 * The last message on a topic. `at` is on the clock of `State.now`. A transient message keeps all its fields.
 * @typedef {{seq: number, at: number} & Record<string, any>} Heard
 */

/**
 * What the page is sent at every change, and twice a second.
 * @typedef {object} State
 * @property {"watch" | "operate"} role
 * @property {string} project
 * @property {number} seen The last event that the console has heard.
 * @property {Record<string, Heard | undefined>} heard By topic.
 * @property {number} now In seconds.
 * @property {number} hold_uv
 * @property {string | null} booked_as The observer's reason for the present pause.
 * @property {Status} status
 * @property {string} epoch
 * @property {string} expires
 */

/** @typedef {Record<string, unknown>} Fields Of a command. */
/** @typedef {Record<string, string | number | boolean>} Query Of a view. */

/**
 * The daemon's answer to a command.
 * @typedef {object} Answer
 * @property {string[]} warnings
 * @property {string[]} points
 * @property {string[]} lines One for each of the points.
 * @property {string[]} doubts
 * @property {string} overridden What the safety rules have against an order that overrides them.
 * @property {(PointName & {reason: string})[]} unsafe The points that a series will pass over.
 * @property {boolean | null} stopped
 */

/** @typedef {{line: string, point: string}} PointName */

/** @typedef {[east: number, north: number]} Place In metres. */
/** @typedef {"planned" | "queued" | "open" | "short" | "shot" | "skipped" | "unsafe"} PointState */

/**
 * One shooting of a point.
 * @typedef {object} PointRecord
 * @property {number} record
 * @property {"open" | "short" | "shot" | "skipped" | "void"} state
 * @property {number} sweeps
 * @property {number} planned_sweeps
 */

/**
 * A row of the table of source points.
 * @typedef {object} PointRow
 * @property {string} line
 * @property {string} point
 * @property {Place | null} at
 * @property {PointState} state
 * @property {number} sweeps
 * @property {number} planned_sweeps
 * @property {number | null} fleet
 * @property {string | null} reason Why it is short, skipped or unsafe. One that is queued has it only if it is unsafe.
 * @property {string | null} offset From its peg to where it was shot, in words.
 * @property {PointRecord[]} records Oldest first.
 */

/** @typedef {[line: string, station: number, east: number, north: number]} Receiver */

/**
 * What the map shows beside the source points.
 * @typedef {object} Ground
 * @property {Receiver[]} receivers All that are planned.
 * @property {{kind: string, at: Place, rings: Place[][]}[]} hazards
 * @property {Receiver[]} live The spread of the last point.
 * @property {Receiver[]} killed
 * @property {Receiver[]} reversed
 * @property {Place[]} vibrators
 */

/**
 * The record that the observer has chosen, or else the newest.
 * @typedef {object} Chosen
 * @property {number} record
 * @property {string} line
 * @property {string} point
 * @property {number | null} sweep Null unless one of its sweeps is chosen.
 */

/**
 * A command that can move a vibrator.
 * @typedef {object} Order
 * @property {string} name
 * @property {Fields} fields
 * @property {string} done What to say once it is accepted.
 */

/**
 * What the page does for its views.
 * @typedef {object} Desk
 * @property {() => State | null} state Null while the page is not live.
 * @property {() => boolean} operating Whether the page is live, and has the token to operate.
 * @property {(view: string, query?: Query) => Promise<any>} get JSON, or else an ArrayBuffer. It throws a refusal.
 * @property {(name: string, fields: Fields, done: string) => Promise<Answer | null>} command
 *   For what cannot move a vibrator. It shows the answer or the refusal, and gives null for the latter.
 * @property {(button: HTMLButtonElement, wanted: () => Order | null) => void} order
 *   Makes the button give an order that can move a vibrator, on a click or Ctrl+Enter alone. Call it once.
 *   A `shoot` is previewed, and its doubts are asked about. The view enables and disables the button.
 * @property {(text: string, bad?: boolean) => void} tell
 * @property {() => Chosen | null} chosen
 * @property {(record: number) => void} chooseRecord
 * @property {() => PointName | null} crewsPoint The next point or, if there is none, the last.
 * @property {(view: string) => void} show
 */

/**
 * What a view's `mount(section, desk)` returns. Only the view that is shown is refreshed: when it comes into sight, when
 * its size, the theme or the observer's choice changes, and after its topics. Anything of the class `operate` is
 * hidden from those who only watch.
 * @typedef {object} View
 * @property {() => unknown} refresh
 * @property {string[] | null} topics Those after which it is stale: "any" for every event, null for every state.
 */

export {};
