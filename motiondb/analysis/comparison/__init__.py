"""How a motion differs from another, or from a normative group.

The motion under study is the *query*, and the motions that it is compared with are the *reference*. Every list or array
over motions holds the query first. ``pipeline`` runs these steps:

1. ``variables`` extracts joint angles, landmark positions, EMG envelopes and signals from each motion.
2. ``time_normalisation`` resamples them to 0-100% of each stride or repetition, and ``lazy_motions`` caches that.
3. ``shared_variables`` picks the variables that the query and the reference have in common.
4. ``alignment`` lays all the motions over one cycle, after ``laterality`` has found those that need mirroring.
5. ``curve_differences``, ``emg_levels`` and ``spatiotemporal`` find where the query leaves the ``normative_band``,
   and ``sentences`` describes it.
6. ``score`` sums the distance up in one number.
"""
